"""A coarse receiver position from code, good enough to linearise about."""

import numpy as np

from phasemend.gnss.epoch import Epoch, Floats
from phasemend.orbits.sky import DOUBT, RANGE, TOWARD, TRUSTED_DOUBT_MPS, Sky, empty_views

_MIN_SATELLITES = 5
_WORST_SCATTER_M = 100.0
_USUAL_CN0_DBHZ = 40
_CLOCKS = np.hstack([np.ones((7, 1)), np.eye(7)])  # by system: the common clock, then its own
_RIDGE = np.diag([1e-9] * 4 + [1e-3] * 7)


def locate(sky: Sky, epoch: Epoch, start_ecef_m: Floats | None, clock_m: float) -> tuple[Floats, float] | None:
    """The position and the clock offset, or None if the codes don't agree on one."""
    rows = np.flatnonzero(np.isfinite(epoch.code_m))
    owners = epoch.key[rows] >> 5
    first = np.ones(len(rows), np.bool_)
    first[1:] = owners[1:] != owners[:-1]
    satellites, rows = owners[first], rows[first]
    code_m, cn0_dbhz = epoch.code_m[rows], epoch.cn0_dbhz[rows]
    cn0_dbhz[np.isnan(cn0_dbhz)] = _USUAL_CN0_DBHZ
    position_m = np.zeros(3) if start_ecef_m is None else start_ecef_m
    views = empty_views()
    for _ in range(8):
        sky.look(satellites, epoch.gpst_ns, clock_m, position_m, views)
        seen = views[satellites]
        known = np.isfinite(seen[:, RANGE]) & (seen[:, DOUBT] < TRUSTED_DOUBT_MPS)
        if np.count_nonzero(known) < _MIN_SATELLITES:
            return None
        misfit_m = (code_m - seen[:, RANGE] - clock_m)[known]
        step_m, scatter_m = _solve(seen[known, TOWARD], satellites[known] >> 6, misfit_m, 10 ** (cn0_dbhz[known] / 20))
        position_m, clock_m = position_m + step_m[:3], clock_m + float(step_m[3])
        if step_m[:3] @ step_m[:3] < 1000**2:
            plausible = scatter_m < _WORST_SCATTER_M and 6.3e6 < np.linalg.norm(position_m) < 6.5e6
            return (position_m, clock_m) if plausible else None
    return None


def _solve(toward: Floats, system: np.ndarray, misfit_m: Floats, weight: Floats) -> tuple[Floats, float]:
    """Least squares with Cauchy weights. Each system has its own clock, loosely tied to the common one."""
    design = np.concatenate([-toward, _CLOCKS[system]], axis=1)
    weight = robust = weight / (weight.sum() / len(weight))
    for _ in range(12):
        weighted = design.T * robust
        step_m = np.linalg.solve(weighted @ design + _RIDGE * (robust.sum() / len(robust)), weighted @ misfit_m)
        error_m = np.abs(misfit_m - design @ step_m)
        ranked_m = np.sort(error_m)
        scatter_m = float(ranked_m[(len(error_m) + 4) // 2])
        if ranked_m[-1] < 15 or (robust is not weight and ranked_m[-1] < 300):
            break
        robust = weight / (1 + (error_m / max(scatter_m, 3)) ** 2)
    return step_m, scatter_m
