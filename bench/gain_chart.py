"""Draws docs/gain.svg from the fix rates in docs/results.md: `python -m bench.gain_chart`."""

import re
from pathlib import Path

from matplotlib.figure import Figure

_DOCS = Path(__file__).resolve().parents[1] / "docs"
_ROW = re.compile(r"(?m)^\| ([^|`]+) \| ([\d.]+)% \| ([\d.]+)% \| [+-]")


def main() -> None:
    names, untreated, mended = zip(*_ROW.findall((_DOCS / "results.md").read_text()), strict=True)
    figure = Figure(figsize=(7, 2.8), layout="constrained")
    axes = figure.subplots()
    bars = (-0.2, untreated, "untreated", "#9aa0a6"), (0.2, mended, "through phasemend", "#1a73e8")
    for offset, rates, label, colour in bars:
        places = [place + offset for place in range(len(names))]
        axes.bar_label(axes.barh(places, list(map(float, rates)), 0.38, label=label, color=colour), fmt=" %.1f%%")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0, 105), xlabel="epochs with an RTK fix (%)")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(_DOCS / "gain.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
