"""The calibration as JSON. docs/calibration.md describes the format; changing it means a new VERSION."""

import json
import math
import re
from datetime import datetime
from typing import Any

from phasemend.gnss.signals import SYSTEM_LETTERS, satellite_of
from phasemend.gnss.time import from_calendar, to_calendar
from phasemend.repair.calibration import Bias, Calibration

VERSION = 1


class DamagedError(Exception):
    pass


class NewerError(Exception):
    pass


def encode_calibration(calibration: Calibration) -> bytes:
    biases = [
        {
            "scope": bias.scope,
            "target": bias.target,
            "reference": bias.reference,
            "bias_cycles": bias.bias_cycles,
            "spread_cycles": bias.spread_cycles,
            "samples": int(bias.samples),
            "updated_gpst": None if bias.updated_gpst_ns is None else to_calendar(bias.updated_gpst_ns).isoformat(),
        }
        for bias in calibration.biases
    ]
    document = {"version": VERSION, "receiver": calibration.receiver, "biases": biases}
    return (json.dumps(document, indent=2) + "\n").encode()


def decode_calibration(data: bytes) -> Calibration:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise DamagedError(f"it isn't JSON: {error}") from None
    version = _field(document, "version", int)
    if version > VERSION:
        raise NewerError(f"its format is version {version}, and this phasemend reads up to version {VERSION}")
    if version < 1:
        raise DamagedError("'version' is below 1")
    biases = tuple(_decode_bias(entry) for entry in _field(document, "biases", list))
    return Calibration(_field(document, "receiver", str, type(None)), biases)


def _decode_bias(entry: object) -> Bias:
    scope = _field(entry, "scope", str)
    if scope not in tuple(SYSTEM_LETTERS) and satellite_of(scope) is None:
        raise DamagedError("'scope' is neither a system nor a satellite")
    return Bias(
        scope,
        _signal(entry, "target"),
        _signal(entry, "reference"),
        float(_number(entry, "bias_cycles", 1, int, float)),
        float(_number(entry, "spread_cycles", 1e6, int, float)),
        _number(entry, "samples", math.inf, int),
        _time(entry, "updated_gpst"),
    )


def _field(table: object, name: str, *types: type) -> Any:
    if not isinstance(table, dict) or name not in table:
        raise DamagedError(f"{name!r} is missing")
    if type(table[name]) not in types:
        raise DamagedError(f"{name!r} has the wrong type")
    return table[name]


def _signal(table: object, name: str) -> str:
    code: str = _field(table, name, str)
    if not re.fullmatch("[1-9][A-Z]", code):
        raise DamagedError(f"{name!r} isn't a RINEX signal code")
    return code


def _number(table: object, name: str, highest: float, *types: type) -> Any:
    value = _field(table, name, *types)
    if not 0 <= value <= highest:
        raise DamagedError(f"{name!r} is out of range")
    return value


def _time(table: object, name: str) -> int | None:
    text = _field(table, name, str, type(None))
    try:
        return None if text is None else from_calendar(datetime.fromisoformat(text))
    except (ValueError, TypeError):
        raise DamagedError(f"{name!r} isn't a time without a zone") from None
