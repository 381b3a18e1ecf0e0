"""Prints a Markdown table, a row at a time. The exit status is 1 if a target is missed or a row can't be measured."""

import argparse
import os
import platform
import re
import sys
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import epochs, files, flood, latency, memory, stations
from bench.harness import Bench, NotMeasuredError, Row

PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "station": files.station,
    "rover": files.rover,
    "start": files.start,
    "length": files.length,
    "worst": epochs.worst,
    "latency": latency.added,
    "flood": flood.beside,
    "day": memory.day,
    "streams": stations.streams,
    "network": stations.network,
}


def hardware() -> str:
    model = re.search(r"(?m)^(?:model name|Model)\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{model[1] if model else 'An unnamed CPU'}, {platform.machine()}, {len(os.sched_getaffinity(0))} cores; "
        f"Python {platform.python_version()}, numpy {version('numpy')}; "
        f"load average {os.getloadavg()[0]:.1f} at the start."
    )


def main() -> int:
    recordings = os.environ.get("RECORDINGS") or Path(__file__).resolve().parents[2] / "shared" / "recordings"
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--recordings", type=Path, default=recordings, metavar="DIR", help="or set RECORDINGS")
    parser.add_argument("--stations", type=int, metavar="N", help="default: 200 for `streams`, 1000 for `network`")
    arguments = parser.parse_args()
    for name in sorted(set(arguments.parts) - PARTS.keys()):
        parser.error(f"no part is named {name!r}; there are {', '.join(PARTS)}")
    if arguments.stations is not None and arguments.stations < 10:
        parser.error("--stations must be at least 10")
    if sys.platform != "linux":
        parser.error("the benchmark reads /proc, so it needs Linux")

    print(f"{hardware()}\n\n| part | what | measured | target | met |\n| --- | --- | --- | --- | --- |", flush=True)
    failed = False
    with TemporaryDirectory(prefix="phasemend-bench-") as folder:
        bench = Bench(Path(folder), arguments.recordings, arguments.stations)
        for name in arguments.parts or PARTS:
            try:
                for row in PARTS[name](bench):
                    met = {True: "yes", False: "**no**", None: ""}[row.met]
                    print(f"| `{name}` | {row.what} | {row.measured} | {row.target} | {met} |", flush=True)
                    failed |= row.met is False
            except NotMeasuredError as error:
                print(f"| `{name}` | **not measured** | {error} | | |", flush=True)
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
