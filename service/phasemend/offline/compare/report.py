"""`compare --report`: what monitor/web/compare.js draws."""

import math

import numpy as np

from phasemend.gnss.epoch import Floats
from phasemend.gnss.time import SECOND_NS, WEEK_NS
from phasemend.monitor.documents import Document
from phasemend.monitor.web import page
from phasemend.offline.compare.document import document
from phasemend.offline.compare.engine import FIX, FLOAT, NO_SOLUTION
from phasemend.offline.compare.result import Result
from phasemend.offline.compare.score import contradicted
from phasemend.offline.compare.summary import HEADINGS, KEY, facts, rows
from phasemend.offline.compare.treatments import TREATMENTS, Treatment
from phasemend.orbits.geodesy import geodetic, local_axes

_MOST_POINTS = 2400
_KINDS = _FIXED, _CONTRADICTED, _FLOATING, _OTHER = range(4)  # as compare.js has them


def report(result: Result) -> bytes:
    times_ns = result.pairing.times_ns
    covered = sorted(set().union(*result.scores.starts.windows))
    shown = covered[:: math.ceil(len(covered) / _MOST_POINTS)]
    first_ns = int(times_ns[0])
    return page(
        "compare",
        {
            "result": document(result),
            "headline": result.verdict.headline,
            "chosen": result.verdict.treatment.name,
            "facts": facts(result),
            "table": {"headings": HEADINGS, "rows": list(rows(result.scores)), "key": KEY},
            "tow_s": ((times_ns[shown] - first_ns + first_ns % WEEK_NS) / SECOND_NS).tolist(),
            "tracks": [_track(result, treatment, shown) for treatment in TREATMENTS],
        },
    )


def _track(result: Result, treatment: Treatment, shown: list[int]) -> Document:
    """At each epoch: how many runs were of each kind, and the commonest kind's position in its oldest run."""
    epochs = len(result.pairing.times_ns)
    counts, positions_m = np.zeros((epochs, len(_KINDS)), int), np.full((epochs, len(_KINDS), 3), np.nan)
    for trial, track in sorted(result.tracks.items(), key=lambda both: -both[0].window.start):
        if trial.treatment == treatment and trial.direction == "forward":
            at = np.array(trial.window)
            wrong = contradicted(track, result.scores.reference_ecef_m[at])
            kind = np.select(
                [wrong, track.quality == FIX, track.quality == FLOAT], [_CONTRADICTED, _FIXED, _FLOATING], _OTHER
            )
            counts[at, kind] += 1
            solved = track.quality != NO_SOLUTION
            positions_m[at[solved], kind[solved]] = track.position_ecef_m[solved]
    kinds = counts[shown].argmax(axis=1)
    local_m = _east_north_m(positions_m[shown, kinds], np.array(result.base.position_ecef_m))
    return {
        "name": treatment.name,
        "label": treatment.label,
        "counts": counts[shown].tolist(),
        "points": [
            [*point_m, kind]
            for point_m, kind in zip(local_m.round(3).tolist(), kinds.tolist(), strict=True)
            if math.isfinite(sum(point_m))
        ],
    }


def _east_north_m(positions_ecef_m: Floats, origin_ecef_m: Floats) -> Floats:
    latitude_rad, longitude_rad, _ = geodetic(origin_ecef_m)
    return (positions_ecef_m - origin_ecef_m) @ local_axes(latitude_rad, longitude_rad)[:2].T
