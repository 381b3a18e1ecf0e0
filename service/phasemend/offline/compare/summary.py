"""A comparison in words and a table, for the terminal and the report alike."""

from collections.abc import Iterator
from textwrap import wrap

from phasemend.gnss.signals import SYSTEM_NAMES
from phasemend.offline.compare.base import SOURCE_TEXTS
from phasemend.offline.compare.engine_settings import GLONASS_MODE, modes_of
from phasemend.offline.compare.pairing import span_text
from phasemend.offline.compare.result import Result
from phasemend.offline.compare.score import CONTRADICT_M, Gain, Scores
from phasemend.offline.compare.treatments import MASKED, TREATMENTS, UNTREATED

HEADINGS = ("", "fixed", "worst to best start", "over untreated", "over the mask", "contradicted", "unchecked")
KEY = (
    "Gains are in points, ± their standard error over the starts. A contradicted fix lies over "
    f"{100 * CONTRADICT_M:.0f} cm from where the untreated data fixes both forward and backward, and counts as no fix. "
    "An unchecked fix has no such place to be held against."
)

_WIDTH = 110


def facts(result: Result) -> list[tuple[str, str]]:
    rover, base, pairing, starts = result.rover_log, result.base_log, result.pairing, result.scores.starts
    systems = ", ".join(SYSTEM_NAMES[system] for system in pairing.systems)
    away = "" if result.baseline_m is None else f", {result.baseline_m / 1000:.1f} km away"
    modes = " and ".join(modes_of(result.settings))
    glonass = f", with {GLONASS_MODE}={result.settings[GLONASS_MODE]}" if "GLONASS" in systems else ""
    return [
        ("Rover", f"{rover.log.path.name} ({rover.format_name})"),
        ("Base", f"{base.log.path.name} ({base.format_name}){away}; position from {SOURCE_TEXTS[result.base.source]}"),
        ("Overlap", f"{len(pairing.times_ns):,} epochs {span_text(pairing.times_ns)}"),
        ("Orbits", f"{systems}, from {' and '.join(result.ephemeris_sources)}"),
        ("Engine", f"{result.engine} on {result.settings['pos1-frequency'].upper()}{glonass}"),
        ("Runs", f"{len(starts.windows)} cold starts of up to {starts.window_s:.0f} s, each in {modes} mode"),
    ]


def rows(scores: Scores) -> Iterator[tuple[str, ...]]:
    for one in TREATMENTS:
        score = scores.of[one]
        yield (
            one.label,
            f"{score.fix_percent:.1f}%",
            f"{score.by_start_percent.min():.0f} to {score.by_start_percent.max():.0f}%",
            _gain(scores.gain(one, UNTREATED)) if one != UNTREATED else "",
            _gain(scores.gain(one, MASKED)) if one.data != "untreated" else "",
            f"{score.contradicted_percent:.2f}%",
            f"{score.unchecked_percent:.1f}%",
        )


def lines(result: Result) -> Iterator[str]:
    yield from (f"{name:9}{text}" for name, text in facts(result))
    yield ""
    if any(score.fix_percent for score in result.scores.of.values()):
        table = [HEADINGS, *rows(result.scores)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for label, *cells in table:
            yield "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        yield from ("", *wrap(KEY, _WIDTH), "")
    yield f"{result.verdict.headline}."
    yield from wrap(" ".join(result.verdict.reasons), _WIDTH, break_on_hyphens=False)


def _gain(gain: Gain) -> str:
    return f"{gain.points:+.1f} ± {gain.spread_points:.1f}"
