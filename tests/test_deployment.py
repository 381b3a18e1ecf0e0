"""The container's and systemd's files, as far as they can be checked without building an image."""

import asyncio
import os
import re
import shlex
import subprocess
import sys
import tomllib

import pytest
from ruamel.yaml import YAML

from phasemend.cli.arguments import build_parser
from phasemend.cli.main import main
from phasemend.live.service import Service
from phasemend.settings.load import load_settings, parse_settings
from phasemend.settings.options import all_keys, gather_overrides, unknown_variables
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Scenario
from streams.loopback import client, free_port, process, soon, until
from support import ROOT, tool

UNIT = ROOT / "config" / "systemd" / "phasemend.service"
RECEIVER = "tcpcli://receiver.example.org:5015"


def compose(**variables):
    """The services, with ${NAME:-if unset} and ${NAME:+if set} filled in."""

    def fill(match):
        name, sign, text = match.groups()
        value = variables.get(name, "")
        return (value or text) if sign == "-" else (value and text)

    text = re.sub(r"\$\{(\w+):([-+])([^}]*)\}", fill, (ROOT / "docker-compose.yml").read_text())
    return YAML(typ="safe").load(text)["services"]


def stream_of(services):
    environment = services["phasemend"]["environment"]
    assert unknown_variables(environment) == []
    return load_settings(None, gather_overrides(all_keys(), {}, environment)).streams["main"]


def test_the_compose_files_fit_their_schema():
    files = ROOT / "docker-compose.yml", ROOT / "config" / "compose-serial.yml"
    subprocess.run([sys.executable, "-m", "check_jsonschema", "--builtin-schema", "compose-spec", *files], check=True)


def test_compose_publishes_on_loopback_only():
    ports = [port for service in compose().values() for port in service.get("ports", ())]
    assert ports == ["127.0.0.1:2102:2102", "127.0.0.1:8210:8210"]


def test_compose_reads_the_simulator_and_keeps_none_of_its_calibration():
    services = compose()
    stream = stream_of(services)
    assert stream.source.url.host == "simulator"
    assert f"tcpsvr://0.0.0.0:{stream.source.url.port} " in services["simulator"]["command"]
    assert stream.state is None


def test_one_variable_switches_compose_to_a_receiver_and_ends_the_simulator(tmp_path):
    services = compose(PHASEMEND_IN=RECEIVER)
    stream = stream_of(services)
    assert str(stream.source.url) == RECEIVER
    assert services["phasemend"]["volumes"] == [f"state:{stream.state}"]
    assert main([*shlex.split(services["simulator"]["command"]), "--out", str(tmp_path / "out")]) == 0
    assert 0 < (tmp_path / "out").stat().st_size < 20_000  # one epoch, and the ephemerides


def test_what_the_image_copies_is_in_its_context():
    lines = re.findall(r"^COPY (?!--from)(.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    copied = {name for line in lines for name in line.split()[:-1]}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / name).exists() for name in copied)


def test_the_package_holds_every_file_that_is_not_code():
    source = ROOT / "service"
    data = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]
    patterns = [f"{name.replace('.', '/').replace('*', '**')}/{one}" for name, some in data.items() for one in some]
    code = (".py", ".pyc", ".c", ".h", ".so")
    wanted = {path for path in (source / "phasemend").rglob("*.*") if path.suffix not in code}
    assert wanted - {path for pattern in patterns for path in source.glob(pattern)} == set()


async def container_health(address):
    command = sys.executable, "-I", "-S", ROOT / "scripts" / "container_health.py"
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.STDOUT}
    async with process(*command, env=os.environ | {"PHASEMEND_HTTP": address}, **pipes) as child:
        said, _ = await soon(child.communicate())
    return child.returncode, said.decode()


async def test_the_container_is_healthy_once_epochs_flow():
    document = {"in": "tcpsvr://:0", "out": ["tcpsvr://:0"], "service": {"http": ":0", "health_max_age_s": 3600}}
    async with Service(parse_settings(document)) as service:
        status, said = await container_health(f":{service.http_port}")
        assert (status, '"healthy":false' in said) == (1, True)
        async with client(service.streams["main"].source.port) as (_, sender):
            sender.write(b"".join(sample.rtcm() for sample in simulate(Scenario(duration_s=3))))
            await until(lambda: service.status.health.epoch_age_s("main") is not None)
        status, said = await container_health(f"0.0.0.0:{service.http_port}")
        assert (status, '"healthy":true' in said) == (0, True)


@pytest.mark.parametrize(("address", "status", "words"), [(":{port}", 1, "no answer on"), ("off", 0, "HTTP is off")])
async def test_the_health_check_says_why_it_has_no_verdict(address, status, words):
    found, said = await container_health(address.format(port=free_port()))
    assert (found, words in said) == (status, True)


def test_systemd_accepts_the_unit_and_phasemend_its_command(tmp_path):
    text = UNIT.read_text()
    program, *arguments = re.search(r"^ExecStart=(.*)", text, re.MULTILINE)[1].split()
    assert build_parser().parse_args(arguments).command == "serve"
    (tmp_path / UNIT.name).write_text(text.replace(program, sys.executable))  # it looks for the program
    done = subprocess.run([tool("systemd-analyze"), "verify", tmp_path / UNIT.name], capture_output=True, text=True)
    assert (done.returncode, UNIT.name in done.stderr) == (0, False), done.stderr
