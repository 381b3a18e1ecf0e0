"""RTKLIB's Explorer fork, through pyrtklib5. It keeps global state, so a process runs one solution at a time."""

import os
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasemend.errors import UserError
from phasemend.gnss.epoch import Floats, Ints
from phasemend.gnss.time import MS_NS, WEEK_NS
from phasemend.offline.compare.rinex_spool import Spool

Settings = dict[str, str]
NO_SOLUTION, FIX, FLOAT = 0, 1, 2  # RTKLIB's qualities; higher ones come from code alone

_OUTPUT: Settings = {"out-solformat": "xyz", "out-timeform": "tow", "out-timendec": "3", "out-outhead": "off"}
_SAME_EPOCH_NS = 20 * MS_NS  # a solution's time has the receiver's clock offset taken out


@dataclass(frozen=True)
class Run:
    rover: Spool
    base: Spool
    navigation: Path
    settings: Settings
    times_ns: Ints  # the epochs to report on


@dataclass(frozen=True)
class Track:
    """A row for each of a run's epochs."""

    quality: NDArray[np.int8]
    position_ecef_m: Floats  # NaN where there is no solution


def library() -> Any:
    try:
        return import_module("pyrtklib5")
    except ImportError as error:
        why = "" if isinstance(error, ModuleNotFoundError) else f" The installed one doesn't load: {error}"
        raise UserError(
            "`compare` needs an RTK engine, the package pyrtklib5. Install it with: pip install 'phasemend[compare]', "
            f"or in phasemend's source folder: pip install '.[compare]'{why}"
        ) from None


def engine_name() -> str:
    return f"RTKLIB {library().VER_RTKLIB} {library().PATCH_LEVEL}"


def known_settings(folder: Path) -> dict[str, tuple[str, dict[str, str]]]:
    """Each setting's default, and its choices by number if it has any. The engine writes both into its files."""
    rtk, path = library(), folder / "defaults.conf"
    rtk.resetsysopts()
    rtk.saveopts(str(path), "w", "", rtk.sysopts[0])
    known = {}
    for name, default, remark in re.findall(r"(?m)^([\w-]+) *=(\S*)(.*)", path.read_text()):
        choices = dict(re.findall(r"(\d+):([^,)]+)", remark))
        known[name] = default, choices if default in choices.values() else {}  # or else they name a number's bits
    return known


def solve(run: Run) -> Track:
    rtk = library()
    with TemporaryDirectory(dir=run.navigation.parent) as name:
        rover, base, config, solution = (Path(name, one) for one in ("rover.obs", "base.obs", "rtk.conf", "out.pos"))
        run.rover.write(rover)
        run.base.write(base)
        config.write_bytes(b"".join(os.fsencode(f"{key}={value}\n") for key, value in (run.settings | _OUTPUT).items()))
        options = rtk.prcopt_t(), rtk.solopt_t(), rtk.filopt_t()
        rtk.resetsysopts()
        rtk.loadopts(str(config), rtk.sysopts[0])
        rtk.getsysopts(*options)
        inputs, unbounded = [str(rover), str(base), str(run.navigation)], rtk.gpst2time(0, 0)
        unbounded.time = 0
        rtk.postpos(unbounded, unbounded, 0, 0, *options, inputs, len(inputs), str(solution), "", "")
        return read_track(solution.read_text() if solution.exists() else "", run.times_ns)


def read_track(text: str, times_ns: Ints) -> Track:
    """From lines that start with the week, the second, X, Y, Z and the quality."""
    track = Track(np.zeros(len(times_ns), np.int8), np.full((len(times_ns), 3), np.nan))
    for line in text.splitlines():
        if line[:1] != "%":
            week, second, *position_m, quality = line.split()[:6]
            time_ns = int(week) * WEEK_NS + round(float(second) * 1000) * MS_NS
            at = np.searchsorted(times_ns, time_ns - _SAME_EPOCH_NS)
            if at < len(times_ns) and times_ns[at] <= time_ns + _SAME_EPOCH_NS:
                track.quality[at], track.position_ecef_m[at] = int(quality), list(map(float, position_m))
    return track
