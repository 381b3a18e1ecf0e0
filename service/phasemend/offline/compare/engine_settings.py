"""The engine's settings: those chosen from the logs, under the user's own."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

from pynmeagps import llh2ecef

from phasemend.errors import UserError
from phasemend.gnss.signals import System
from phasemend.offline.compare.base import Base
from phasemend.offline.compare.engine import Settings, known_settings
from phasemend.offline.compare.logs import Position
from phasemend.offline.compare.pairing import BASE_AGE_S, Pairing
from phasemend.offline.compare.treatments import MASK_DBHZ
from phasemend.repair.options import RepairOptions

MODE, GLONASS_MODE, DIRECTION = "pos2-armode", "pos2-gloarmode", "pos1-soltype"
MASK: Settings = {"pos1-snrmask_r": "on"} | {
    f"pos1-snrmask_{band}": ",".join([str(MASK_DBHZ)] * 9)  # one for each 10 degrees of elevation
    for band in ("L1", "L2", "L5")
}

# Where the fork's settings for a moving ZED-F9P depart from its defaults.
_ROVER: Settings = {
    "pos2-bdsarmode": "on",
    "pos2-arthres1": "0.1",
    "pos2-arlockcnt": "5",
    "pos2-arelmask": "25",
    "pos2-elmaskhold": "15",
    "pos2-rejionno": "2",
    "pos2-rejcode": "10",
    "stats-errphase": "0.005",
    "stats-errphaseel": "0.005",
    "stats-prnaccelh": "3",
    "stats-prnaccelv": "1",
}
_MODES = ("fix-and-hold", "continuous")
_SYSTEM_BITS: dict[int, int] = {
    System.GPS: 1, System.GLONASS: 4, System.GALILEO: 8, System.QZSS: 16, System.BEIDOU: 32
}  # fmt: skip
_FREQUENCIES = ("l1", "l1+l2", "l1+l2+l5")
_OUTAGE_S = 120

_TAKEN = ("pos1-", "pos2-", "stats-", "ant1-", "ant2-")  # the rest concerns streams and outputs
_TAKEN_FILES = ("file-satantfile", "file-rcvantfile")
_TAKEN_TOO = ("misc-timeinterp", "misc-rnxopt1", "misc-rnxopt2", *_TAKEN_FILES)
_CAN_FIX = {
    "pos1-posmode": ("kinematic", "static", "static-start", "movingbase"),
    MODE: ("continuous", "instantaneous", "fix-and-hold"),
}
_MOST_BYTES, _LONGEST_VALUE = 1 << 20, 250  # the engine copies a value into a fixed buffer


@dataclass(frozen=True)
class Own:
    """From --engine-config."""

    settings: Settings = field(default_factory=dict)
    base_position: Position | None = None
    warnings: list[str] = field(default_factory=list)


def choose_settings(pairing: Pairing, base: Base, repair: RepairOptions, own: Own) -> tuple[Settings, list[str]]:
    """All but the two modes of ambiguity resolution, unless the user set those; and warnings."""
    bridged_s = repair.max_gap_s + repair.max_hold_s
    chosen = _ROVER | {
        "pos1-posmode": "movingbase" if base.moves else "kinematic",
        "pos1-frequency": _FREQUENCIES[max(pairing.frequencies)],
        "pos1-navsys": str(sum(_SYSTEM_BITS[system] for system in pairing.systems)),
        "pos2-maxage": str(BASE_AGE_S),
        "pos2-aroutcnt": str(math.ceil(max(_OUTAGE_S, 2 * bridged_s) / pairing.interval_s)),
    }
    place = {"ant2-postype": "xyz"} | {f"ant2-pos{n}": f"{m:.4f}" for n, m in enumerate(base.position_ecef_m, 1)}
    settings, warnings = chosen | own.settings | place, []
    if float(kept := settings["pos2-aroutcnt"]) < (needed := math.ceil(bridged_s / pairing.interval_s)):
        warnings.append(f"with pos2-aroutcnt={kept} the engine forgets gaps that phasemend bridges; {needed} keeps all")
    return settings, warnings


def modes_of(settings: Settings) -> tuple[str, ...]:
    return (settings[MODE],) if MODE in settings else _MODES


def read_own(path: Path, folder: Path) -> Own:
    """The engine passes over a bad line in silence, so each is checked here."""
    known, settings, warnings = known_settings(folder), {}, []
    for name, (number, value) in _read_pairs(path).items():
        if name not in known:
            warnings.append(f"{path.name}, line {number}: the engine has no setting {name}")
        elif value:
            try:
                settings[name] = _checked(name, value, *known[name])
            except ValueError as error:
                raise UserError(f"{path}, line {number}: {name} {error}") from None
    if not settings:
        raise UserError(f"{path} has no RTKLIB processing settings, such as pos1-elmask=15")
    if settings.pop(DIRECTION, "forward") != "forward":
        warnings.append(f"{DIRECTION} is passed over: a live engine can only run forward")
    position = _base_position(settings)
    return Own({name: value for name, value in settings.items() if not name.startswith("ant2-pos")}, position, warnings)


def _read_pairs(path: Path) -> dict[str, tuple[int, str]]:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES)
    except OSError as error:
        raise UserError(f"can't read {path}: {error.strerror}") from None
    pairs = {}
    for number, line in enumerate(os.fsdecode(data).removeprefix("\ufeff").splitlines(), 1):
        name, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
        if equals and (name.startswith(_TAKEN) or name in _TAKEN_TOO):
            pairs[name] = number, value
    return pairs


def _checked(name: str, value: str, default: str, choices: dict[str, str]) -> str:
    if len(os.fsencode(value)) > _LONGEST_VALUE:
        raise ValueError(f"is longer than {_LONGEST_VALUE} characters")
    if choices:
        value = choices.get(value, value)
        allowed = _CAN_FIX.get(name) or choices.values()
        if value not in allowed:
            raise ValueError(f"must be one of {', '.join(allowed)}, not {value!r}")
    elif _is_number(default) and not _is_number(value):
        raise ValueError(f"must be a number, not {value!r}")
    elif name in _TAKEN_FILES and not os.path.isfile(value):
        raise ValueError(f"names {value}, which isn't there")
    return value


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _base_position(settings: Settings) -> Position | None:
    values = tuple(float(settings.get(f"ant2-pos{axis}", 0)) for axis in (1, 2, 3))
    kind = settings.get("ant2-postype", "llh")
    if kind not in ("llh", "xyz") or not any(values) or (kind == "llh" and values[0] == 90):  # RTKLIB's 'unset'
        return None
    return values if kind == "xyz" else tuple(llh2ecef(*values))
