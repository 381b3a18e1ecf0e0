import asyncio

import pytest

from made_up import stream_bytes
from phasemend.cli.main import main
from phasemend.live.service import Service
from phasemend.settings.load import parse_settings, read_document
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Scenario
from streams.loopback import HOST, client, server, soon, until


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def check(folder, capsys):
    def check(settings, *flags):
        (folder / "settings.toml").write_text(settings)
        status = main(["check", "settings.toml", "--listen-s", "60", *flags])  # a recording ends sooner
        return status, " ".join("".join(capsys.readouterr()).split())

    return check


def test_a_good_source_allows_every_repair_and_nothing_is_written(folder, check):
    (folder / "in").write_bytes(b"".join(sample.rtcm() for sample in simulate(Scenario(duration_s=5))))
    status, said = check('in = "file://in"\nout = "file://out"\nstate = "state"')
    assert status == 0
    assert "input RTCM 3, 5 epochs, 1 s apart" in said
    assert (said.count("can repair"), said.count("can't repair")) == (4, 0)
    assert sorted(path.name for path in folder.iterdir()) == ["in", "settings.toml"]


async def test_a_live_source_is_left_once_it_has_given_epochs_and_orbits(check):
    async def receiver(reader, writer):
        writer.writelines(sample.rtcm() for sample in simulate(Scenario(duration_s=35)))
        await reader.read()

    async with server(receiver) as port:
        settings = f'in = "tcpcli://{HOST}:{port}"\nout = "file://out"\nlink.stall_timeout_s = 100'
        status, said = await soon(asyncio.to_thread(check, settings))  # sooner than --listen-s
    assert (status, said.count("can repair")) == (0, 4)


def test_it_says_what_each_repair_lacks(folder, check):
    (folder / "in").write_bytes(stream_bytes(3))
    status, said = check('in = "file://in"\nout = "file://out"\nrepair.synthetic_phase = false')
    assert status == 0
    assert "BeiDou satellites: 8, with an orbit: 0; signals: 1P 2I" in said
    assert "can't repair slips on a moving antenna: no orbits" in said
    assert "the setting `synthetic_phase` is off" in said
    assert "Enable RTCM 1019, 1042" in said
    assert said.endswith("""It will run with limits: see "can't repair" and "advice" above.""")


def test_a_base_is_not_told_of_moving_antennas_and_the_verdict_says_what_was_not_tried(folder, check):
    (folder / "in").write_bytes(b"".join(sample.rtcm() for sample in simulate(Scenario(duration_s=35))))
    settings = 'in = "file://in"\nout = "tcpsvr://:0"\nrepair.motion = "static"\nbase.position_llh = [47, 8, 450]'
    status, said = check(settings)
    assert (status, "moving antenna" in said) == (0, False)
    assert said.endswith("No problem was found. Not tried: the network and serial outputs.")
    assert "Not tried: the source" in check(settings, "--listen-s", "0")[1]


@pytest.mark.parametrize(
    ("base", "cause"),
    [("position_llh = [47, 9, 450]", "the position in [base] is 76 km"), ('antenna = "A"', "the base has no position")],
)
def test_a_wrong_or_missing_position_fails_the_check(folder, check, base, cause):
    (folder / "in").write_bytes(b"".join(sample.rtcm() for sample in simulate(Scenario(duration_s=35))))
    status, said = check(f'in = "file://in"\nout = "file://out"\nbase.{base}')
    assert (status, f"PROBLEM {cause}" in said, said.count(cause)) == (1, True, 1)


@pytest.mark.parametrize(
    ("settings", "flags", "cause"),
    [
        ('in = "file://text"\nout = "file://out"', "", "PROBLEM file://text: the input is only NMEA"),
        ('in = "tcpsvr://:0"\nout = "file://out"', "--listen-s 0.01", "PROBLEM no epochs yet: waiting for a sender"),
        ('in = "file://text"\nout = "file://absent/out"', "--listen-s 0", "the output absent/out can't be written"),
        ('in = "file://text"\nout = "file://out"\nstate = "text/x"', "--listen-s 0", "text/x can't be written"),
        ('in = "file://absent"\nout = "file://out"', "", "No such file"),
        ('in = "file://text"\nout = "file://out"\nrepair.max_gap = 1', "", "did you mean max_gap_s"),
        ('in = "file://text"\nout = "file://out"', "--stream roof", "no stream is named 'roof'"),
        ('in = "file://text"\nout = "file://out"', "--listen-s nan", "must be between"),
    ],
)
def test_a_problem_is_named_and_fails_the_check(folder, check, settings, flags, cause):
    (folder / "text").write_text("$GPGGA,1,2*00\r\n")
    status, said = check(settings, *flags.split())
    assert status == 1
    assert cause in said


async def test_a_running_service_keeps_its_source_state_and_outputs(folder, check):
    settings = 'in = "tcpsvr://:0"\nout = "file://out"\nstate = "state"\nservice.http = "off"'
    (folder / "settings.toml").write_text(settings)
    async with Service(parse_settings(read_document(folder / "settings.toml"))) as service:
        port = service.streams["main"].source.port
        status, said = await asyncio.to_thread(check, settings.replace(":0", f":{port}"))
        assert status == 0
        assert "not opened, since a running phasemend holds this stream" in said

        (folder / "in").write_bytes(stream_bytes(60))
        status, said = await asyncio.to_thread(check, settings.replace("tcpsvr://:0", "file://in"))
        assert (status, "60 epochs" in said) == (0, True)
        assert ((folder / "out").read_bytes(), list((folder / "state").iterdir())) == (b"", [])

        async with client(port) as (_, receiver):
            receiver.write(stream_bytes(1))
            await until((folder / "out").read_bytes)
