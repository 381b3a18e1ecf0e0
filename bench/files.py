"""`phasemend repair` on files, beside pyrtcm and convbin."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from bench.harness import BUSY_SKY, PHASEMEND, Bench, Command, NotMeasuredError, Row, rtklib
from phasemend.simulate.receiver import simulate

_PARSE = "import sys, pyrtcm\nfor _ in pyrtcm.RTCMReader(open(sys.argv[1], 'rb')): pass"
_SHORT_EPOCHS = 1000
_SAME_MB = 1.0  # peaks of like runs differ by a few hundred kB


def _repair(source: Path, *flags: object) -> Command:
    return *PHASEMEND, "repair", source, "-o", "repaired.rtcm3", *flags


def _beside_pyrtcm(bench: Bench, what: str, repair: Command, parsed: Path | str, most_ratio: float) -> Row:
    try:
        peer = f"pyrtcm {version('pyrtcm')}"
    except PackageNotFoundError:
        raise NotMeasuredError("pyrtcm is absent: `make bench` installs it") from None
    ours, theirs = bench.cost(repair, (sys.executable, "-c", _PARSE, parsed))
    ratio = ours.cpu_s / theirs.cpu_s
    measured = f"{ours.cpu_s:.2f} s against {theirs.cpu_s:.2f} s: **{ratio:.2f}**"
    return Row(f"{what}, beside {peer}", measured, f"at most {most_ratio}", ratio <= most_ratio)


def station(bench: Bench) -> Iterator[Row]:
    source = bench.recording("streams/msm7-week-rollover.rtcm3")
    yield _beside_pyrtcm(bench, "CPU of `repair` on a station", _repair(source), source, 0.33)
    convbin = rtklib("convbin"), "-r", "rtcm3", "-tr", "2018/07/14", "23:50:18", "-o", "converted.obs", source
    ours, theirs = bench.cost(_repair(source), convbin)
    measured = f"{ours.cpu_s:.2f} s against {theirs.cpu_s:.2f} s: **{ours.cpu_s / theirs.cpu_s:.1f}**"
    yield Row("The same, beside `convbin`", measured, "toward 2")


def rover(bench: Bench) -> Iterator[Row]:
    repair = _repair(
        bench.recording("walk-4hz-triple/rover.ubx"), "--nav", bench.recording("walk-4hz-triple/rover.nav")
    )
    yield _beside_pyrtcm(bench, "CPU of `repair` on a walking rover", repair, "repaired.rtcm3", 0.38)


def _simulated(bench: Bench, epochs: int) -> Path:
    path = bench.folder / f"simulated-{epochs}.rtcm3"
    with path.open("wb") as file:
        file.writelines(sample.rtcm() for sample in simulate(replace(BUSY_SKY, duration_s=epochs)))
    return path


def start(bench: Bench) -> Iterator[Row]:
    source = _simulated(bench, 1)
    numpy = sys.executable, "-c", "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'; import numpy"
    plain, flagged, floor = bench.cost(_repair(source), _repair(source, "--motion", "land"), numpy, runs=5)
    measured = (
        f"{plain.cpu_s:.3f} s, or {flagged.cpu_s:.3f} s with a setting; importing numpy takes {floor.cpu_s:.3f} s"
    )
    yield Row("CPU of `repair` on one epoch", measured)


def length(bench: Bench) -> Iterator[Row]:
    one, short, long = bench.cost(
        *(_repair(_simulated(bench, n)) for n in (1, _SHORT_EPOCHS, 10 * _SHORT_EPOCHS)), runs=2
    )
    ratio, net = long.cpu_s / short.cpu_s, (long.cpu_s - one.cpu_s) / (short.cpu_s - one.cpu_s)
    measured = f"{long.cpu_s:.2f} s against {short.cpu_s:.2f} s: **{ratio:.1f}**, or {net:.1f} without start-up"
    yield Row("CPU for ten times the epochs", measured, "at most 11", ratio <= 11)
    measured = f"**{long.peak_mb:.1f} MB** against {short.peak_mb:.1f} MB"
    yield Row(
        "Peak memory for them", measured, f"no more, within {_SAME_MB:g} MB", long.peak_mb <= short.peak_mb + _SAME_MB
    )
