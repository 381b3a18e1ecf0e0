"""`phasemend check`: the settings, then a short listen to each source.

It opens no output and no HTTP port, and only reads the state folder, so it can run beside the service.
"""

import asyncio
import fcntl
import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from phasemend.errors import UserError, printable
from phasemend.gnss.signals import SYSTEM_LETTERS, SYSTEM_NAMES, signal_code
from phasemend.live.service import Service
from phasemend.monitor.documents import Document
from phasemend.monitor.observe import Happening, Sent
from phasemend.monitor.status import Status
from phasemend.repair.options import RepairOptions
from phasemend.repair.status import RepairStatus
from phasemend.repair.synthetic.pairs import pairs_of
from phasemend.settings.load import Settings, StreamSettings
from phasemend.store.calibration_file import DamagedError
from phasemend.store.state import read_calibration

# A second reader takes nothing from the first. Elsewhere it would take the port, the bytes or the caster's login.
_SHAREABLE = ("tcpcli", "file")
_SILENCE_S = 10
_FEWEST_EPOCHS = 3
_LIMITS = ("can't repair", "advice", "warning")  # the labels of what works, but not in full
_ORIGINS = {"codes": "from the codes", "set": "set in [base]", "relayed": "in the stream's 1005 or 1006"}

Row = tuple[str, str]  # a label, and what was found


class _Heard:
    def __init__(self) -> None:
        self.keys: set[int] = set()
        self.doppler = False

    def take(self, happening: Happening) -> None:
        if isinstance(happening, Sent):
            epoch = happening.mended.received
            self.keys.update(epoch.key[np.isfinite(epoch.phase_m)].tolist())
            self.doppler |= bool(np.isfinite(epoch.rate_mps).any())


def check(settings: Settings, names: list[str] | None, listen_s: float) -> bool:
    """True if nothing was found that would keep a stream from working."""
    for name in sorted(set(names or ()) - settings.streams.keys()):
        if name in settings.elsewhere:
            raise UserError(f"--stream: {name} is on replica {settings.elsewhere[name]}; check it there")
        raise UserError(f"--stream: no stream is named {name!r}; there are {', '.join(settings.streams)}")
    print("The settings are valid.")
    settings = replace(settings, streams={name: settings.streams[name] for name in names or settings.streams})
    problems = {name: list(_disk_problems(stream)) for name, stream in settings.streams.items()}
    rows: dict[str, list[Row]] = {name: [] for name in settings.streams}
    if listen_s:
        listeners = {name: _listener(stream) for name, stream in settings.streams.items()}
        print(f"Listening for up to {listen_s:g} s.", flush=True)
        chosen = {name: stream for name, stream in listeners.items() if stream}
        rows |= asyncio.run(
            _listen(replace(settings, service=replace(settings.service, http="off"), streams=chosen), listen_s)
        )
        for name in listeners.keys() - chosen.keys():
            rows[name] = [("source", "not opened, since a running phasemend holds this stream: see its status page")]
    for name, stream in settings.streams.items():
        rows[name] += *_stored(stream.state), *(("PROBLEM", problem) for problem in problems[name])
        print(f"\n{name}: {printable(str(stream.source.url))}")
        for label, text in rows[name]:
            print(f"  {label:13}{printable(text)}")
    if settings.elsewhere and not names:
        print("\nOn other replicas:")
        for name, replica in settings.elsewhere.items():
            print(f"  {name}: replica {replica}")
    print(f"\n{_verdict(rows, settings)}")
    return not _streams_with(rows, "PROBLEM")


def _streams_with(rows: dict[str, list[Row]], *labels: str) -> int:
    return sum(any(label in labels for label, _ in found) for found in rows.values())


def _verdict(rows: dict[str, list[Row]], settings: Settings) -> str:
    """It claims no more than was tried."""
    if failed := _streams_with(rows, "PROBLEM"):
        return f"Streams with a problem: {failed} of {len(rows)}."
    verdict = "No problem was found."
    if limited := _streams_with(rows, *_LIMITS):
        who = "It" if len(rows) == 1 else f"{limited} of the {len(rows)} streams"
        labels = [f'"{label}"' for label in _LIMITS if _streams_with(rows, label)]
        verdict = f"{who} will run with limits: see {' and '.join(labels)} above."
    untried = []
    if unheard := len(rows) - _streams_with(rows, "input"):
        untried.append("the source" if len(rows) == 1 else f"{unheard} of the sources")
    if any(one.url.scheme != "file" for stream in settings.streams.values() for one in stream.outputs):
        untried.append("the network and serial outputs")
    return f"{verdict} Not tried: {', and '.join(untried)}." if untried else verdict


def _listener(stream: StreamSettings) -> StreamSettings | None:
    """The stream without its effects, or None if listening could disturb a running service."""
    nav = stream.nav
    if stream.state and _is_held(stream.state):
        if stream.source.url.scheme not in _SHAREABLE:
            return None
        nav = tuple(one for one in nav if one.url.scheme in _SHAREABLE)
    return stream.model_copy(update={"outputs": (), "state": None, "nav": nav})


def _is_held(folder: Path) -> bool:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    finally:
        os.close(descriptor)
    return False


def _disk_problems(stream: StreamSettings) -> Iterator[str]:
    for path in (Path(one.url.path) for one in stream.outputs if one.url.scheme == "file"):
        if os.path.isdir(path) or not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
            yield f"the output {path} can't be written"
    if stream.state:
        existing = next(path for path in (stream.state, *stream.state.absolute().parents) if os.path.exists(path))
        if not (existing.is_dir() and os.access(existing, os.W_OK)):
            yield f"the state folder {stream.state} can't be written"


def _stored(folder: Path | None) -> Iterator[Row]:
    if folder is None:
        yield "calibration", "won't survive a restart, since no state folder is set"
    elif os.path.isdir(folder):
        try:
            calibration = read_calibration(folder)
        except DamagedError as damage:
            yield "calibration", f"the file in {folder} is damaged ({damage}), so the biases will be learned again"
        else:
            yield "calibration", f"biases stored in {folder}: {len(calibration.biases) if calibration else 0}"


async def _listen(settings: Settings, listen_s: float) -> dict[str, list[Row]]:
    if not settings.streams:
        return {}
    heard = {name: _Heard() for name in settings.streams}
    async with Service(settings, [lambda name, happening: heard[name].take(happening)]) as service:
        waiting = asyncio.create_task(service.wait())
        for waited_s in range(math.ceil(listen_s)):
            await asyncio.wait([waiting], timeout=min(listen_s - waited_s, 1))
            if waiting.done() or all(_is_settled(service, name, waited_s + 1) for name in service.streams):
                break
        waiting.cancel()
        await asyncio.gather(waiting, return_exceptions=True)  # a stream's failure is among its findings
        return {
            name: list(_findings(name, service.status, heard[name], stream.pipeline.status(), stream.settings.repair))
            for name, stream in service.streams.items()
        }


def _is_settled(service: Service, name: str, waited_s: float) -> bool:
    """Only ephemerides and a base's position are worth a long wait: receivers send them about twice a minute."""
    stream, watch = service.streams[name], service.status.watches[name]
    if not watch.epochs:
        return waited_s >= _SILENCE_S and watch.source_state != "connected"
    codes = {limit.code for limit in stream.pipeline.status().limits}
    codes |= {notice.code for notice in stream.publisher.positions.advice() if not notice.warning}
    return watch.epochs >= _FEWEST_EPOCHS and not codes & {"no_ephemerides", "no_position", "no_base_position"}


def _findings(name: str, status: Status, heard: _Heard, repair: RepairStatus, options: RepairOptions) -> Iterator[Row]:
    found = status.detail(name)["streams"][name]
    source = found["source"]
    warnings = [one["message"] for one in found["messages"] if one["warning"]]
    if not found["epochs"] or source["state"] == "failed":
        why = [one["message"] for one in found["advice"] if one["warning"]]
        problem = why[0] if why else "the input has no observations that can be repaired"
        yield "PROBLEM", problem
        yield from (("warning", one) for one in warnings if one.removeprefix(f"{source['url']}: ") not in problem)
        return
    step_s = found["interval_s"]
    yield "input", f"{source['format']}, {found['epochs']:,} epochs" + (f", {step_s:g} s apart" if step_s else "")
    if not heard.keys:
        yield "PROBLEM", "the observations have no carrier phase"
        return
    if source["bad_checksums"]:
        yield "warning", f"{source['bad_checksums']:,} frames had a bad checksum"
    by_satellite = defaultdict(list)
    for key in sorted(heard.keys):
        by_satellite[key >> 5].append(key)
    orbits = Counter(one.name[0] for one in repair.satellites if one.elevation_deg is not None)
    for system, satellites in Counter(satellite >> 6 for satellite in by_satellite).items():
        codes = " ".join(sorted({signal_code(key) for key in heard.keys if key >> 11 == system}))
        with_orbit = orbits[SYSTEM_LETTERS[system]]
        yield SYSTEM_NAMES[system], f"satellites: {satellites}, with an orbit: {with_orbit}; signals: {codes}"
    yield from _positions(found)
    paired = sum(bool(pairs_of(tuple(keys))) for keys in by_satellite.values())
    yield from _repairs(options, orbits.total(), heard.doppler, paired)
    if repair.moving and not options.screen:
        yield "tip", "the antenna is moving: set `screen` to leave out reflected signals; `compare` measures the gain"
    yield from (("advice", limit.message) for limit in repair.limits if limit.warning)
    limit_messages = {limit.message for limit in repair.limits}
    yield from (("warning", message) for message in warnings if message not in limit_messages)


def _positions(found: Document) -> Iterator[Row]:
    for one in found["positions"]:
        place = (
            f"{one['latitude_deg']:.5f}, {one['longitude_deg']:.5f}, {one['height_m']:.0f} m {_ORIGINS[one['origin']]}"
        )
        if one["origin"] != "codes" and one["apart_m"] is None:
            yield "warning", f"the position {place} is unchecked, since the codes gave none"
        else:
            yield "position", place
    for advice in found["advice"]:
        if advice["code"] == "relayed_position_wrong":  # the receiver's doing, and no reason not to start
            yield "warning", advice["message"]
        elif advice["code"] in ("set_position_wrong", "no_base_position"):
            yield "PROBLEM" if advice["warning"] else "warning", advice["message"]


def _repairs(options: RepairOptions, orbits: int, doppler: bool, paired: int) -> Iterator[Row]:
    """For each kind of repair, the first thing that it lacks."""
    geometry = (options.geometry, "the setting `geometry` is off")
    orbit = (orbits > 0, "no orbits came")
    kinds = {
        "slips on a still antenna": [geometry],
        "slips on a moving antenna": [geometry, orbit],
        "a loss of every signal at once, as under a bridge": [geometry, orbit, (doppler, "no Doppler")],
        "half cycles from a satellite's other signal": [
            (options.synthetic_phase, "the setting `synthetic_phase` is off"),
            (paired > 0, "no satellite has two signals close in frequency, such as B1I and B1C"),
        ],
    }
    if options.motion == "static":
        del kinds["slips on a moving antenna"]
    for kind, needs in kinds.items():
        lack = next((why for met, why in needs if not met), None)
        yield ("can't repair", f"{kind}: {lack}") if lack else ("can repair", kind)
