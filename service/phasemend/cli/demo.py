"""The commands that need no receiver: `phasemend demo` and `phasemend simulate`."""

import argparse
import asyncio
import math
import signal
import sys
import time
from collections.abc import Coroutine
from contextlib import AsyncExitStack, closing, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, NoReturn, get_args

from phasemend.cli.arguments import UsageError
from phasemend.errors import UserError, refuse_stray_url
from phasemend.formats.options import InputOptions
from phasemend.formats.reader import Reader
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.time import SECOND_NS, from_calendar, from_unix
from phasemend.live.service import Service
from phasemend.monitor.observe import Fault, Happening, SourceEvent
from phasemend.settings.load import ONLY_STREAM, parse_settings
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import ALL_BANDS, DUAL_BAND, SINGLE_BAND, Doppler, Motion, Scenario
from phasemend.simulate.score import Score, Scorer
from phasemend.store.disk import replacing
from phasemend.streams.errors import LinkError
from phasemend.streams.link import READ_BYTES, LinkEvent
from phasemend.streams.options import LinkOptions
from phasemend.streams.transports import make_output, parse_url
from phasemend.streams.urls import Url

DEMOS = {
    "still, among trees": Scenario(trees_per_minute=4, slips_per_minute=3, clock_steps_per_minute=0.5),
    "car, trees and bridges": Scenario(motion="car", trees_per_minute=4, bridges_per_minute=0.7, slips_per_minute=3),
}

_SHOWN = replace(DEMOS["car, trees and bridges"], duration_s=math.inf)
_HEAD_START_S = 120  # so that the page has something to show at once
_CATCH_UP_STEP_S = 0.005
_LOOPBACK = "127.0.0.1"
_SILENCE_S = 30.0
_BANDS = {"single": SINGLE_BAND, "dual": DUAL_BAND, "all": ALL_BANDS}
_FILE_DURATION_S = 600.0
_LEGEND = """
broken  a signal's phase jumped, and an RTK engine would have started its ambiguity again
mended  it came out continuous, and exactly on the simulator's truth
missed  phasemend wasn't sure, and told the engine that lock broke
wrong   it came out as continuous or as resolved, but off the truth"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}\nSee `{self.prog} --help`.")


def run_demo(argv: list[str]) -> int:
    parser = _Parser(prog="phasemend demo", description="Runs the service on a simulated receiver, and scores it.")
    parser.add_argument("--seed", type=int, default=0, help="picks the sky, the noise and the faults; default: 0")
    parser.add_argument("--duration", type=float, default=300, metavar="SECONDS", help="of each run; default: 300")
    parser.add_argument("--http", metavar="[HOST]:PORT", help="instead, run in real time and show the status page here")
    arguments = parser.parse_args(argv)
    if not 1 <= arguments.duration <= 86_400:
        parser.error("--duration must be between 1 and 86400")
    scenarios = {name: _changed(one, seed=arguments.seed, duration_s=arguments.duration) for name, one in DEMOS.items()}
    if arguments.http:
        asyncio.run(_until_signal(_show_page(_changed(_SHOWN, seed=arguments.seed), arguments.http)))
        return 0
    print(f"Simulated receiver -> TCP -> phasemend -> TCP -> subscriber, {arguments.duration:g} s of RTCM a run\n")
    print(f"{'receiver':24}{'epochs':>8}{'broken':>8}{'mended':>15}{'missed':>8}{'wrong':>8}")
    for name, scenario in scenarios.items():
        score = asyncio.run(score_service(scenario))
        mended = f"{score.mended} ({score.mended / max(score.broken, 1):.0%})"
        print(f"{name:24}{score.epochs:8}{score.broken:8}{mended:>15}{score.flagged:8}{score.wrong:8}", flush=True)
    print(_LEGEND)
    return 0


async def _show_page(scenario: Scenario, http: str) -> None:
    listen, clock = f"tcpsvr://{_LOOPBACK}:0", asyncio.get_running_loop().time
    settings = parse_settings({"in": listen, "out": [listen], "service": {"http": http}})
    if settings.service.http_address() is None:
        raise UsageError("--http needs an address, such as :8210")
    start_gpst_ns = (from_unix(time.time()) // SECOND_NS - _HEAD_START_S) * SECOND_NS
    start_s = clock() - _HEAD_START_S
    async with Service(settings) as service:
        _, sender = await asyncio.open_connection(_LOOPBACK, service.streams[ONLY_STREAM].source.port)
        print(f"A simulated car drives among trees. Watch it at {service.page_url} and stop with Ctrl-C.", flush=True)
        with closing(sender):
            for sample in simulate(replace(scenario, start_gpst_ns=start_gpst_ns)):
                data = sample.rtcm()
                await asyncio.sleep(max(start_s + sample.t_s - clock(), _CATCH_UP_STEP_S))
                sender.write(data)


async def score_service(scenario: Scenario) -> Score:
    """Send a scenario through the service as fast as it goes, and score what a subscriber receives."""
    scorer, sent = Scorer(), asyncio.Event()

    def observe(_: str, happening: Happening) -> None:
        if isinstance(happening, SourceEvent) and happening.link.code == "disconnected":
            sent.set()
        elif isinstance(happening, Fault):
            print(f"phasemend: the service survived a fault: {happening.error!r}", file=sys.stderr)
        elif isinstance(happening, Notice) and happening.warning:
            print(f"phasemend: warning: {happening.message}", file=sys.stderr)

    listen = f"tcpsvr://{_LOOPBACK}:0"
    # Here a pause inside an epoch only means that the simulator has the processor.
    document = {"in": listen, "out": [listen], "service": {"http": "off"}, "input": {"epoch_timeout_s": 10}}
    async with AsyncExitStack() as stack:
        async with Service(parse_settings(document), [observe]) as service:
            stream = service.streams[ONLY_STREAM]
            output, subscriber = await asyncio.open_connection(_LOOPBACK, stream.outputs[0].port)
            stack.callback(subscriber.close)
            await asyncio.wait_for(stream.outputs[0].wait_for_reader(), _SILENCE_S)
            reading = asyncio.create_task(_subscribe(output, scenario, scorer))
            stack.callback(reading.cancel)
            _, sender = await asyncio.open_connection(_LOOPBACK, stream.source.port)
            stack.callback(sender.close)
            for sample in simulate(scenario):
                scorer.expect(sample)
                sender.write(sample.rtcm())
                await asyncio.wait_for(sender.drain(), _SILENCE_S)
                await asyncio.sleep(0)
            sender.close()
            await asyncio.wait_for(sent.wait(), _SILENCE_S)
        await asyncio.wait_for(reading, _SILENCE_S)
    return scorer.score


async def _subscribe(output: asyncio.StreamReader, scenario: Scenario, scorer: Scorer) -> None:
    reader = Reader(InputOptions(), near_gpst_ns=scenario.start_gpst_ns)
    while True:
        data = await output.read(READ_BYTES)
        for item in reader.feed(data, 0.0) if data else reader.flush():
            if isinstance(item, Epoch):
                scorer.observe(item)
        if not data:
            return


def run_simulate(argv: list[str]) -> int:
    parser = _simulate_parser()
    arguments = parser.parse_args(argv)
    if not (arguments.speed > 0 and 1 / 60 <= arguments.rate <= 20):
        parser.error("--speed must be positive, and --rate between 1/60 and 20")
    live = "://" in arguments.out
    now_gpst_ns = from_unix(time.time()) // SECOND_NS * SECOND_NS
    scenario = _changed(
        Scenario(),
        seed=arguments.seed,
        start_gpst_ns=arguments.start or (now_gpst_ns if live else Scenario.start_gpst_ns),
        duration_s=(math.inf if live else _FILE_DURATION_S) if arguments.duration is None else arguments.duration,
        interval_s=round(1 / arguments.rate, 3),
        signals=_BANDS[arguments.bands],
        motion=arguments.motion,
        doppler=arguments.doppler,
        ephemerides=arguments.ephemerides,
        b1i_bias_cycles=arguments.b1i_bias,
        trees_per_minute=arguments.trees,
        bridges_per_minute=arguments.bridges,
        slips_per_minute=arguments.slips,
        clock_steps_per_minute=arguments.clock_steps,
    )
    if not live or arguments.out.startswith(("file://", "serial://")):
        refuse_stray_url("--out", arguments.out.split("://", 1)[-1])
    if not live:
        _write_file(scenario, Path(arguments.out))
        return 0
    try:
        url = parse_url(arguments.out, "output")
    except ValueError as error:
        raise UserError(f"--out: {error}") from None
    try:
        asyncio.run(_until_signal(_serve(scenario, url, arguments.speed)))
    except LinkError as error:
        raise UserError(str(error)) from None
    return 0


def _simulate_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="phasemend simulate", description="A simulated receiver that sends RTCM MSM7 and ephemerides."
    )
    add = parser.add_argument
    add(
        "-o", "--out", required=True, metavar="URL_OR_FILE", help="a URL is served at a pace; a file is written at once"
    )
    add("--speed", type=float, default=1, help="times real time; inf goes at the pace of its readers; default: 1")
    add("--duration", type=float, metavar="SECONDS", help=f"default: endless, or {_FILE_DURATION_S:g} for a file")
    add(
        "--start",
        type=_gpst_ns,
        metavar="TIME",
        help="GPS time, as 2024-06-24T07:59:00; default: now, or that for a file",
    )
    add("--seed", type=int, default=0, help="picks the sky, the noise and the faults; default: 0")
    add("--rate", type=float, default=1, metavar="HZ", help="epochs a second, up to 20; default: 1")
    add("--bands", choices=_BANDS, default="dual", help="about 30, 70 or 150 signals; default: dual")
    add("--motion", choices=get_args(Motion), default="still", help="how the antenna moves; default: still")
    add("--doppler", choices=get_args(Doppler), default="normal", help="its sign, or none; default: normal")
    add("--no-ephemerides", dest="ephemerides", action="store_false", help="send observations only")
    bias = "B1I's phase bias less B1C's; default: %(default)s"
    add("--b1i-bias", type=float, default=Scenario.b1i_bias_cycles, metavar="CYCLES", help=bias)
    for fault, default in (("trees", 4), ("bridges", 0), ("slips", 3), ("clock-steps", 0)):
        add(
            f"--{fault}",
            type=float,
            default=default,
            metavar="N",
            help="how many a minute, after 15 s; default: %(default)s",
        )
    return parser


def _gpst_ns(text: str) -> int:
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        if moment.tzinfo is None and 2000 <= moment.year < 2200:
            return from_calendar(moment)
    raise argparse.ArgumentTypeError("must be a time from 2000 on, written YYYY-MM-DDTHH:MM:SS")


def _changed(scenario: Scenario, **changes: Any) -> Scenario:
    try:
        return replace(scenario, **changes)
    except ValueError as error:
        raise UsageError(str(error)) from None


def _write_file(scenario: Scenario, path: Path) -> None:
    if math.isinf(scenario.duration_s):
        raise UsageError("a file needs a finite --duration")
    try:
        with replacing(path) as file:
            file.writelines(sample.rtcm() for sample in simulate(scenario))
    except BrokenPipeError:
        raise  # its reader has all that it wants
    except OSError as error:
        raise UserError(f"can't write {path}: {error.strerror}") from None


async def _until_signal(work: Coroutine[None, None, None]) -> None:
    serving = asyncio.create_task(work)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, serving.cancel)
    with suppress(asyncio.CancelledError):
        await serving


async def _serve(scenario: Scenario, url: Url, speed: float) -> None:
    def report(event: LinkEvent) -> None:
        print(f"{event.url}: {event.message}", file=sys.stderr, flush=True)

    output, clock = make_output(url, LinkOptions(), report), asyncio.get_running_loop().time
    try:
        await output.start()
        if math.isinf(speed):
            await output.wait_for_reader()
        start_s = clock()
        for sample in simulate(scenario):
            data = sample.rtcm()
            await asyncio.sleep(max(start_s + sample.t_s / speed - clock(), 0))
            output.write(data)
            if math.isinf(speed):
                await output.drain()
    finally:
        await output.close()
