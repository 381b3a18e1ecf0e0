"""Runs `phasemend compare` on the public recordings that have a base: `python -m bench.gain_chart RECORDINGS`.

It prints the tables of docs/results.md and draws docs/gain.svg.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from phasemend.offline.compare.treatments import TREATMENTS

Figures = dict[str, Any]  # the JSON of `compare`


@dataclass(frozen=True)
class Recording:
    folder: str
    label: str
    files: tuple[str, ...]  # the rover, the base and perhaps a navigation file, as named in the folder
    repository: str  # on GitHub
    paths: str  # of the same files there


_UBX, _RINEX = ("rover.ubx.gz", "base.ubx.gz"), ("rover.obs.gz", "base.obs.gz")
RECORDINGS = (
    Recording(
        "walk-park-lg69t",
        "Walk among buildings, LG69T",
        ("rover.rtcm3.gz", "base.rtcm3.gz"),
        "salmoshu/RTKLIB-Manual-CN",
        "the first 600 s of `sample_data/rtcm/rover.rtcm3` and `sampledata/rtcm/base.rtcm3`",
    ),
    Recording(
        "walk-planter-f9p",
        "Walk under trees, F9P",
        _UBX,
        "goldh0rse/GNSS-tree-planter-digitalization",
        "`example_data/R004.UBX` and `B004.UBX`",
    ),
    Recording(
        "walk-suburb-m8p",
        "Walk in a suburb, M8P",
        _UBX,
        "jdesbonnet/GNSS_RTK_data",
        "`20181009/rover-20181009-1221.ubx.gz` and `base-20181009-1220.ubx.gz`",
    ),
    Recording(
        "moving-no-doppler",
        "Moving, mosaic-X5, no Doppler",
        (*_RINEX, "rover.nav.gz"),
        "hirokawa/cssrlib-data",
        "the first 360 s of `data/SEPT265G.21O` and `3034265G.21O`, with `SEPT2650.21P`",
    ),
    Recording(
        "static-m8p",
        "Still, M8P",
        _UBX,
        "jdesbonnet/GNSS_RTK_data",
        "`20181004/rover-20181004-1237.ubx.gz` and `base-20181004-1236.ubx.gz`",
    ),
    Recording(
        "static-mosaic",
        "Still, mosaic-X5",
        (*_RINEX, "base.nav.gz"),
        "taroz/MatRTKLIB",
        "`examples/data/static/rover_1Hz.obs`, `base.obs` and `base.nav`",
    ),
)

_PICTURE = Path(__file__).resolve().parents[1] / "docs" / "gain.svg"
_BARS = {
    "untreated": ("untreated", "#b4bcc6"),
    "masked": ("35 dB-Hz mask", "#6b7785"),
    "mended": ("mended", "#1f6fdb"),
    "screened": ("mended and screened", "#0a8f5b"),
}
_WIDTH, _LEFT, _TOP, _BAR, _GAP, _A_PERCENT = 720, 210, 52, 12, 14, 4.6  # pixels


def measure(recording: Recording, root: Path, keep: Path) -> Figures:
    rover, base, *nav = (str(root / recording.folder / name) for name in recording.files)
    figures, report = (keep / f"{recording.folder}.{suffix}" for suffix in ("json", "html"))
    command = [sys.executable, "-m", "phasemend", "compare", rover, "--base", base, *(f"--nav={one}" for one in nav)]
    print(f"\n== {recording.folder}", file=sys.stderr)
    if subprocess.run([*command, "--json", figures, "--report", report], stdout=sys.stderr, check=False).returncode:
        raise SystemExit(1)
    found: Figures = json.loads(figures.read_text())
    return found


def tables(results: dict[Recording, Figures]) -> str:
    rates = [["recording", *(one.label for one in TREATMENTS), "contradicted", "starts", "deploy"]]
    sources = [["recording", "repository on GitHub", "files"]]
    for recording, figures in results.items():
        arms = [figures["treatments"][one.name] for one in TREATMENTS]
        advice = figures["recommendation"] + (", with the mask" if figures["recommended_mask_dbhz"] else "")
        contradicted = " / ".join(f"{arm['contradicted_percent']:.2f}" for arm in arms) + "%"  # in the columns' order
        cells = [f"{arms[0]['fix_percent']:.1f}%", *map(_rate_and_gain, arms[1:])]
        rates.append([recording.label, *cells, contradicted, str(figures["starts"]), advice])
        sources.append([f"{recording.label} (`{recording.folder}`)", recording.repository, recording.paths])
    return "\n\n".join(map(_markdown, (rates, sources)))


def _rate_and_gain(arm: Figures) -> str:
    gain = arm["over_untreated"]
    return f"{arm['fix_percent']:.1f}% ({gain['points']:+.1f} ± {gain['spread_points']:.1f})"


def _markdown(rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]])


def picture(results: dict[Recording, Figures]) -> str:
    pitch = _BAR * len(_BARS) + _GAP
    height = _TOP + pitch * len(results)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" viewBox="0 0 {_WIDTH} {height}"'
        ' font-family="sans-serif" font-size="12" fill="#18212e">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        f'<text x="{_LEFT}" y="18" font-weight="bold">Epochs with an RTK fix</text>',
    ]
    x = _LEFT
    for label, colour in _BARS.values():
        parts.append(f'<path d="M{x} 29h10v10h-10z" fill="{colour}"/><text x="{x + 14}" y="38">{label}</text>')
        x += 30 + 7 * len(label)
    for row, (recording, figures) in enumerate(results.items()):
        y = _TOP + pitch * row
        parts.append(f'<text x="{_LEFT - 8}" y="{y + 2 * _BAR + 4}" text-anchor="end">{recording.label}</text>')
        for name, (_, colour) in _BARS.items():
            length = round(_A_PERCENT * (percent := figures[f"{name}_fix_percent"]))
            parts.append(
                f'<path d="M{_LEFT} {y}h{length}v{_BAR - 1}H{_LEFT}z" fill="{colour}"/>'
                f'<text x="{_LEFT + length + 4}" y="{y + _BAR - 3}" font-size="10">{percent:.1f}%</text>'
            )
            y += _BAR
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.gain_chart", description=__doc__)
    parser.add_argument("recordings", type=Path, metavar="RECORDINGS", help="has a folder for each recording")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave each recording's report and JSON here")
    arguments = parser.parse_args()
    paths = (arguments.recordings / one.folder / name for one in RECORDINGS for name in one.files)
    if missing := [str(path) for path in paths if not path.is_file()]:
        parser.error(f"these files are missing, and docs/results.md gives their sources: {', '.join(missing)}")
    with TemporaryDirectory() as temporary:
        (keep := arguments.keep or Path(temporary)).mkdir(parents=True, exist_ok=True)
        results = {one: measure(one, arguments.recordings, keep) for one in RECORDINGS}
    _PICTURE.write_text(picture(results))
    print(tables(results))


if __name__ == "__main__":
    main()
