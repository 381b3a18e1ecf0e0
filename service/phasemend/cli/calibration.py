"""`phasemend calibration show` and `reset`."""

from pathlib import Path

from phasemend.errors import UserError
from phasemend.gnss.time import to_calendar
from phasemend.store.calibration_file import DamagedError
from phasemend.store.state import FILE_NAME, StateFolder, read_calibration

_ROW = "{:<7}{:<8}{:<11}{:>11}{:>15}{:>9}  {}"


def show(folder: Path) -> None:
    _require(folder)
    try:
        calibration = read_calibration(folder)
    except DamagedError as damage:
        raise UserError(f"{folder / FILE_NAME} is damaged ({damage}); `calibration reset` sets it aside") from None
    if calibration is None:
        print(f"No calibration is stored in {folder}.")
        return
    print(f"Receiver: {'not named' if calibration.receiver is None else repr(calibration.receiver)}")
    if not calibration.biases:
        print("No bias has been learned.")
        return
    print(_ROW.format("scope", "target", "reference", "bias_cycles", "spread_cycles", "samples", "updated (GPS time)"))
    for bias in sorted(calibration.biases, key=lambda bias: (bias.scope[0], bias.target, bias.reference, bias.scope)):
        when = "unknown" if bias.updated_gpst_ns is None else f"{to_calendar(bias.updated_gpst_ns):%Y-%m-%d %H:%M:%S}"
        figures = f"{bias.bias_cycles:.3f}", f"{bias.spread_cycles:.3f}", bias.samples
        print(_ROW.format(bias.scope, bias.target, bias.reference, *figures, when))


def reset(folder: Path) -> None:
    _require(folder)
    with StateFolder(folder) as state:
        try:
            stored = read_calibration(folder) is not None
        except DamagedError:
            stored = True
        if stored:
            print(f"The calibration is reset. The old one is kept as {state.set_aside('reset')}.")
        else:
            print(f"No calibration is stored in {folder}.")


def _require(folder: Path) -> None:
    if not folder.is_dir():
        raise UserError(f"there is no state folder {folder}")
    if not (folder / FILE_NAME).exists() and (inner := sorted(folder.glob(f"*/{FILE_NAME}"))):
        raise UserError(f"{folder} holds a folder for each stream; name one, such as {inner[0].parent}")
