"""Is a repair's stated risk honest? `python -m bench.risk RECORDINGS PLOT.svg` prints a table and draws it."""

import gzip
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from random import Random

import numpy as np
from matplotlib.figure import Figure

from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.signals import satellite_name, signal_code
from phasemend.gnss.time import SECOND_NS
from phasemend.pipeline import Pipeline
from phasemend.repair.events import Event
from phasemend.repair.options import RepairOptions
from phasemend.store.nav_files import read_nav_file

_EDGES = (0, 1e-3, 3e-3, 0.01, 0.025, 0.05, 0.1)
_STRONG_DBHZ = 35  # weaker phase has slips of its own, so the truth is unknown
_GAPS_S = (2, 5, 10, 15)
_EVERY_S, _SETTLED_S, _UNKNOWN_S = 30, 5, 6
_SEEDS = 3

Call = tuple[float, bool]  # the stated risk, and whether it was wrong
Return = tuple[int, str, str]  # its time, satellite and signal


def _read(path: Path) -> tuple[list[Epoch], list[Ephemeris]]:
    ephemerides = [one for nav in sorted(path.parent.glob("*.nav.gz")) for one in read_nav_file(nav)]
    pipeline = Pipeline()
    for ephemeris in ephemerides:
        pipeline.add_ephemeris(ephemeris)
    items = pipeline.reader.feed(gzip.decompress(path.read_bytes()), 0) + pipeline.reader.flush()
    ephemerides += [item for item in items if isinstance(item, Ephemeris)]
    return [item for item in items if isinstance(item, Epoch)], ephemerides


def _events(epochs: list[Epoch], ephemerides: list[Ephemeris]) -> Iterator[Event]:
    pipeline = Pipeline(RepairOptions(failure_rate=_EDGES[-1]))
    for ephemeris in ephemerides:
        pipeline.add_ephemeris(ephemeris)
    for epoch in epochs:
        if mended := pipeline.repairer.mend(epoch):
            yield from mended[1]


def by_verdicts(epochs: list[Epoch], ephemerides: list[Ephemeris]) -> Iterator[Call]:
    """Real returns: the last repair before each of the receiver's verdicts."""
    risks: dict[tuple[str, str], float | None] = {}
    for event in _events(epochs, ephemerides):
        signal = event.satellite, event.signal
        if event.action in ("mended", "resolved"):
            risks[signal] = event.failure_probability
        elif event.action != "withheld" and (risk := risks.pop(signal, None)) is not None and event.action != "flagged":
            yield risk, event.action == "contradicted"


def _sound_keys(epochs: list[Epoch]) -> set[int]:
    sound = [
        set(one.key[np.isfinite(one.phase_m) & ~one.lost & ~one.half_unknown & (one.cn0_dbhz >= _STRONG_DBHZ)].tolist())
        for one in epochs
    ]
    return set.intersection(*sound) if sound else set()


def _with_outages(epochs: list[Epoch], random: Random) -> tuple[list[Epoch], set[Return]]:
    """The phase itself is left as it was, so the right repair is a slip of 0."""
    damaged, returns = list(epochs), set()
    steps_s = np.diff([epoch.gpst_ns for epoch in epochs[:1] + epochs]) / SECOND_NS
    times_s = steps_s.clip(0, _EVERY_S).cumsum()  # time jumps at a cold start
    for start_s in np.arange(45 + random.randrange(_EVERY_S), times_s[-1] - _EVERY_S, _EVERY_S).tolist():
        for gap_s in _GAPS_S:
            marks_s = start_s + np.array([-_SETTLED_S, 0, gap_s, gap_s + _UNKNOWN_S])
            settled, gone, back, known = times_s.searchsorted(marks_s).tolist()
            sound = _sound_keys(epochs[settled:known]) & _sound_keys(damaged[gone : gone + 1])
            satellites = sorted({key >> 5 for key in sound})
            for satellite in random.sample(satellites, len(satellites) // 10 + (len(satellites) >= 6)):
                for at in range(gone, known):
                    epoch, own = damaged[at], damaged[at].key >> 5 == satellite
                    phase_m = np.where(own & (at < back), np.nan, epoch.phase_m)
                    lost = (epoch.lost | (own & (at == back))) & np.isfinite(phase_m)
                    damaged[at] = replace(epoch, phase_m=phase_m, lost=lost, half_unknown=epoch.half_unknown | own)
                names = [(satellite_name(satellite), signal_code(key)) for key in sound if key >> 5 == satellite]
                returns |= {(epoch.gpst_ns, *name) for epoch in epochs[back:known] for name in names}
    return damaged, returns


def by_outages(epochs: list[Epoch], ephemerides: list[Ephemeris]) -> Iterator[Call]:
    for seed in range(_SEEDS):
        damaged, returns = _with_outages(epochs, Random(seed))
        for event in _events(damaged, ephemerides):
            ours = (event.gpst_ns, event.satellite, event.signal) in returns
            if ours and (event.action, event.cause) == ("mended", "lost_lock"):
                yield event.failure_probability or 0, event.slip_cycles != 0


def main(recordings: Path, plot: Path) -> None:
    calls: dict[str, list[Call]] = {"injected outages": [], "real returns": []}
    for path in sorted(recordings.glob("*/rover.*.gz")):
        if ".nav" not in path.suffixes:
            recording = _read(path)
            calls["injected outages"] += by_outages(*recording)
            calls["real returns"] += by_verdicts(*recording)
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot([0.01, 20], [0.01, 20], color="grey", linewidth=1, label="honest")
    print("| repairs | stated risk | count | mean stated | wrong |\n| --- | --- | --- | --- | --- |")
    for name, own in calls.items():
        risk, wrong = np.array(own).T
        points = []
        for low, high in [*pairwise(_EDGES), (0, 0.05)]:
            within = (low <= risk) & (risk < high)
            count, stated, observed = int(within.sum()), 100 * risk[within].mean(), 100 * wrong[within].mean()
            print(f"| {name} | {100 * low:g} to {100 * high:g}% | {count:,} | {stated:.2f}% | {observed:.2f}% |")
            points.append((stated, observed, 100 * max(wrong[within].sum(), 1) ** 0.5 / count))
        x, y, error = np.array(points[:-1]).T
        axes.errorbar(x, y, error, marker="o", capsize=2, label=name)
    axes.set(xscale="log", yscale="log", xlabel="stated risk (%)", ylabel="wrong (%)", xlim=(0.01, 20), ylim=(0.01, 20))
    axes.legend(loc="lower right")
    figure.savefig(plot, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
