"""What to deploy: the simplest treatment that no other clearly beats."""

from dataclasses import dataclass

from phasemend.offline.compare.score import Scores
from phasemend.offline.compare.treatments import MASK_DBHZ, MASKED, TREATMENTS, UNTREATED, Treatment

LEAST_GAIN_POINTS = 1.0
MOST_MORE_CONTRADICTED_POINTS = 0.2

_FAR_M = 20_000
_DEPLOY = {
    "untreated": "Deploy none",
    "masked": f"Deploy none, and set a {MASK_DBHZ} dB-Hz mask in your engine",
    "mended": "Deploy phasemend, without --screen",
    "screened": "Deploy phasemend with --screen",
    "mended_masked": f"Deploy phasemend without --screen, and set a {MASK_DBHZ} dB-Hz mask in your engine",
}


@dataclass(frozen=True)
class Verdict:
    treatment: Treatment
    reasons: list[str]  # sentences

    @property
    def recommendation(self) -> str:
        return "none" if self.treatment.data == "untreated" else self.treatment.data

    @property
    def headline(self) -> str:
        return _DEPLOY[self.treatment.name]


def decide(scores: Scores, baseline_m: float | None) -> Verdict:
    if not any(one.fix_percent for one in scores.of.values()):
        return Verdict(UNTREATED, _never_fixed(baseline_m))
    best = UNTREATED
    for one in TREATMENTS[1:]:
        if _beats(scores, one, UNTREATED) and _beats(scores, one, best) and not _misleads(scores, one):
            best = one
    chosen, reasons = scores.of[best], []
    if best == UNTREATED:
        reasons.append(f"Untreated, the engine fixes {chosen.fix_percent:.1f}% of the epochs.")
    else:
        rivals = [(UNTREATED, "the untreated data")] + [(MASKED, "the mask alone")] * (best != MASKED)
        gains = " and ".join(f"{_gain_text(scores, best, rival)} over {name}" for rival, name in rivals)
        reasons.append(f"The engine then fixes {chosen.fix_percent:.1f}% of the epochs: {gains}.")
    ahead = [one for one in TREATMENTS if scores.of[one].fix_percent > chosen.fix_percent]
    if ahead:
        reasons.append(_why_not(scores, max(ahead, key=lambda one: scores.of[one].fix_percent), best))
    elif best == UNTREATED:
        reasons.append("No treatment fixes more.")
    if chosen.unchecked_percent > chosen.fix_percent / 2:
        reasons.append("Most of these fixes are unchecked, since the untreated data seldom fixes in both directions.")
    return Verdict(best, reasons)


def _beats(scores: Scores, one: Treatment, other: Treatment) -> bool:
    gain = scores.gain(one, other)
    return gain.points > max(gain.spread_points, LEAST_GAIN_POINTS)


def _misleads(scores: Scores, one: Treatment) -> bool:
    more = scores.of[one].contradicted_percent - scores.of[UNTREATED].contradicted_percent
    return more > MOST_MORE_CONTRADICTED_POINTS


def _why_not(scores: Scores, top: Treatment, best: Treatment) -> str:
    rival = UNTREATED if _beats(scores, top, best) and not _misleads(scores, top) else best
    lead = f"'{top.label.capitalize()}' gives {_gain_text(scores, top, rival)} over '{rival.label}'"
    if _misleads(scores, top):
        before, after = (scores.of[one].contradicted_percent for one in (UNTREATED, top))
        return f"{lead}, but contradicted fixes rise from {before:.2f}% untreated to {after:.2f}%."
    gain = scores.gain(top, rival)
    return f"{lead}, which is {'within the spread' if gain.points <= gain.spread_points else 'too little to count'}."


def _gain_text(scores: Scores, one: Treatment, other: Treatment) -> str:
    gain = scores.gain(one, other)
    return f"{gain.points:+.1f} ± {gain.spread_points:.1f} points"


def _never_fixed(baseline_m: float | None) -> list[str]:
    advice = "Check that both antennas saw open sky for some minutes, or try a longer --window-s."
    if baseline_m is not None and baseline_m > _FAR_M:
        advice = f"The base is {baseline_m / 1000:,.0f} km away; try one within {_FAR_M // 1000} km."
    return ["The engine never fixed, with phasemend or without, so these logs can't show a gain.", advice]
