"""python -m fit RECORDINGS

Fits the risk model's weights, writes them into the package, and prints how true its risk is on a recording that it
wasn't fitted on. RECORDINGS has a folder for each rover log, with the log as `rover.*.gz` beside its `*.nav.gz`.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import pairwise
from pathlib import Path

from fit.labels import Example, examples
from fit.likelihood import fit, prior_model
from fit.recordings import Recording, read, with_outages
from phasemend.repair.integers import weights
from phasemend.repair.integers.risk import RiskModel
from phasemend.repair.options import RepairOptions

RECORDINGS = (
    *("car-canyon-novatel", "car-downtown-f9p", "car-rural-m8p", "drone-l1", "moving-msm7", "moving-no-doppler"),
    *("walk-4hz-triple", "walk-park-lg69t", "walk-planter-f9p", "walk-suburb-m8p"),
)
# The model decides which estimates are ever made, so each pass gathers examples with the fit of those before it.
_PASSES = 3
_RISK_EDGES = (0, 0.01, 0.02, 0.035, 0.05)
_OPTIONS = RepairOptions()

Pair = tuple[list[Example], list[Example]]  # of the recording as it is, and with outages added


@cache
def _recording(folder: Path) -> Recording:
    return read(next(path for path in sorted(folder.glob("rover.*.gz")) if ".nav" not in path.suffixes))


def _gather(folder: Path, model: RiskModel, seed: int) -> Pair:
    recording = _recording(folder)
    return examples(recording, model, _OPTIONS), examples(with_outages(recording, seed), model, _OPTIONS)


def _fit(pairs: list[Pair], passes: int) -> RiskModel:
    return fit([group for pair in pairs for group in pair], passes)


def _write(model: RiskModel) -> None:
    path = Path(weights.__file__)
    rows = [
        f'    "{name}": {tuple((row + 0).tolist())},\n'
        for name, row in zip(weights.WEIGHTS, model.weights, strict=True)
    ]
    path.write_text(f"{path.read_text().partition('WEIGHTS = ')[0]}WEIGHTS = {{\n{''.join(rows)}}}\n")


def _print_row(name: str, group: list[Example], low: float = 0, high: float = _OPTIONS.failure_rate) -> None:
    repairs = [one for one in group if one.tells_right_from_wrong and low <= one.trial.risk < high]
    if repairs:
        stated, wrong = sum(one.trial.risk for one in repairs), sum(one.wrong for one in repairs)
        print(f"| {name} | {len(repairs):,} | {stated / len(repairs):.2%} | {wrong / len(repairs):.2%} ({wrong}) |")


def main(root: Path) -> None:
    folders = [root / name for name in RECORDINGS]
    if missing := [folder.name for folder in folders if not folder.is_dir()]:
        sys.exit(f"{root} lacks these recordings: {', '.join(missing)}")
    count = len(folders)
    model = prior_model(len(weights.WEIGHTS))
    pairs: list[Pair] = [([], []) for _ in folders]
    with ProcessPoolExecutor() as pool:
        for done in range(1, _PASSES + 1):
            new = pool.map(_gather, folders, [model] * count, [done] * count)
            pairs = [(old[0] + more[0], old[1] + more[1]) for old, more in zip(pairs, new, strict=True)]
            model = _fit(pairs, done)
        _write(model)
        others = [_fit(pairs[:at] + pairs[at + 1 :], _PASSES) for at in range(count)]
        left_out = list(pool.map(_gather, folders, others, [0] * count))

    print("| left out | repairs | stated risk | wrong |\n| --- | --- | --- | --- |")
    for name, (real, _) in zip(RECORDINGS, left_out, strict=True):
        _print_row(name, real)
    real, added = ([one for pair in left_out for one in pair[side]] for side in (0, 1))
    for low, high in pairwise(_RISK_EDGES):
        _print_row(f"all, at a risk of {low:.1%} to {high:.1%}", real, low, high)
    _print_row("all", real)
    _print_row("all, after added outages", added)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
