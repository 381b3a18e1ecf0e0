"""The parts that /status.json, the log, the events file and the report have in common, as JSON values."""

import math
import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, get_args

from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.time import SECOND_NS, WEEK_NS, to_calendar
from phasemend.repair.calibration import Calibration
from phasemend.repair.events import Action, Event
from phasemend.repair.status import RepairStatus

Document = dict[str, Any]

ACTIONS: tuple[str, ...] = get_args(Action)
_EVENT_FIELDS = [field.name for field in fields(Event) if field.name != "gpst_ns"]


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)


def gpst_text(gpst_ns: int) -> str:
    return to_calendar(int(gpst_ns)).isoformat(timespec="milliseconds")


def headline(notice: Notice) -> str:
    """A message says what was seen before it says what follows."""
    return re.split(r": |\. ", notice.message, maxsplit=1)[0]


def notice_document(notice: Notice) -> Document:
    return {"code": notice.code, "message": notice.message, "warning": notice.warning}


def actions_document(actions: Mapping[str, int]) -> Document:
    return {action: actions.get(action, 0) for action in ACTIONS}


def satellites_document(status: RepairStatus) -> list[Document]:
    return [
        {"name": one.name, "azimuth_deg": rounded(one.azimuth_deg, 1), "elevation_deg": rounded(one.elevation_deg, 1)}
        for one in status.satellites
    ]


def calibration_document(calibration: Calibration, latest: Epoch | None) -> Document:
    """Age is counted to the latest epoch, so that it holds for a recording too."""
    now_ns = latest.gpst_ns if latest and latest.week_known else None
    biases = []
    for bias in sorted(calibration.biases, key=lambda bias: (bias.scope[0], bias.target, bias.reference, bias.scope)):
        then_ns = bias.updated_gpst_ns
        age_s = None if now_ns is None or then_ns is None or then_ns > now_ns else (now_ns - then_ns) / SECOND_NS
        biases.append(
            {
                "scope": bias.scope,
                "target": bias.target,
                "reference": bias.reference,
                "bias_cycles": round(bias.bias_cycles, 4),
                "spread_cycles": round(bias.spread_cycles, 4),
                "samples": int(bias.samples),
                "updated_gpst": None if then_ns is None else gpst_text(then_ns),
                "age_s": rounded(age_s, 1),
            }
        )
    return {"receiver": calibration.receiver, "biases": biases}


def event_record(event: Event, week_known: bool) -> dict[str, object]:
    record: dict[str, object] = {
        "gpst": to_calendar(event.gpst_ns).isoformat(timespec="milliseconds") if week_known else None,
        "tow_s": int(event.gpst_ns) % WEEK_NS / SECOND_NS,
    }
    for name in _EVENT_FIELDS:
        value = getattr(event, name)
        record[name] = None if isinstance(value, float) and not math.isfinite(value) else value  # JSON has no NaN
    return record
