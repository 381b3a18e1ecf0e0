import errno
import fcntl
import json
import os
import re
import signal
import time
from itertools import count
from random import Random

import pytest

from phasemend.cli.main import main
from phasemend.errors import UserError
from phasemend.repair.calibration import Bias, Calibration
from phasemend.store.calibration_file import decode_calibration, encode_calibration
from phasemend.store.state import StateFolder, read_calibration
from support import ROOT

STORED = Calibration(
    "SEPT POLARX5 \x1b1",
    (
        Bias("C", "2I", "1P", 0.5512345678, 0.014, 420, 1_388_102_400_200_000_000),
        Bias("G07", "2L", "5Q", 0, 1, 1, None),
    ),
)
GOOD = encode_calibration(STORED)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "calibration.json").write_bytes(GOOD)
    return tmp_path / "calibration.json"


def test_a_calibration_comes_back_exactly(tmp_path):
    folder, notices = tmp_path / "new" / "state", []
    with StateFolder(folder) as state:
        assert state.load(notices.append) == Calibration()
        assert state.save(STORED) is None
    with StateFolder(folder) as state:
        assert state.load(notices.append) == STORED
    assert (notices, os.listdir(folder)) == ([], ["calibration.json"])


def test_the_documented_file_is_what_is_written():
    text = re.search(r"```json\n(.*?)```", (ROOT / "docs" / "calibration.md").read_text(), re.DOTALL)[1]
    assert json.loads(text)["version"] == 1
    assert encode_calibration(decode_calibration(text.encode())).decode() == text


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\xff" * 9,
        b"[]",
        b"[" * 100_000,
        GOOD[:-20],
        GOOD.replace(b'"version": 1', b'"version": true'),
        GOOD.replace(b"0.5512345678", b"NaN"),
        GOOD.replace(b"0.5512345678", b"1.5"),
        GOOD.replace(b'"G07"', b'"X07"'),
        GOOD.replace(b'"2I"', b'"B1"'),
        GOOD.replace(b"420", b"-1"),
        GOOD.replace(b"2024-", b"2024-1"),
    ],
    ids=lambda data: f"{len(data)} bytes",
)
def test_a_damaged_file_is_set_aside(file, data):
    earlier, notices = file.with_name("calibration.json.damaged-1"), []
    earlier.write_bytes(b"earlier")
    file.write_bytes(data)
    with StateFolder(file.parent) as state:
        assert state.load(notices.append) == Calibration()
    assert [(notice.code, notice.warning) for notice in notices] == [("calibration_damaged", True)]
    assert {path.name: path.read_bytes() for path in file.parent.iterdir()} == {
        earlier.name: b"earlier",
        "calibration.json.damaged-2": data,
    }


@pytest.mark.parametrize("command", ["calibration show", "calibration reset", "repair {0}/in -o {0}/out"])
def test_a_newer_file_is_refused_and_left(file, command, capsys):
    file.write_text('{"version": 2}')
    file.with_name("in").touch()
    assert main([*(word.format(file.parent) for word in command.split()), "--state", str(file.parent)]) == 1
    assert "newer phasemend" in capsys.readouterr().err
    assert (file.read_text(), sorted(os.listdir(file.parent))) == ('{"version": 2}', [file.name, "in"])


def test_a_failed_save_leaves_the_stored_file(file, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with StateFolder(file.parent) as state:
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            assert "No space left" in state.save(Calibration("other")).message
        assert (file.read_bytes(), os.listdir(file.parent)) == (GOOD, [file.name])
        assert state.save(Calibration("other")) is None
    assert read_calibration(file.parent) == Calibration("other")


def test_a_folder_has_one_user(file):
    with StateFolder(file.parent):
        with pytest.raises(UserError, match="in use"), StateFolder(file.parent):
            pass
        assert main(["calibration", "reset", "--state", str(file.parent)]) == 1
        assert main(["calibration", "show", "--state", str(file.parent)]) == 0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_kill_9_at_100_random_moments_loses_no_saved_calibration(tmp_path):
    """The victim does nothing but save, so nearly every kill lands in a save. It reports each one that is done."""

    def numbered(number):
        return Calibration(str(number), STORED.biases * 50)

    def save_forever(pipe):
        with StateFolder(tmp_path) as state:
            for number in count(int(state.load(pytest.fail).receiver or 0) + 1):
                assert state.save(numbered(number)) is None
                os.write(pipe, b"%d " % number)

    random = Random(1)
    for _ in range(100):
        reports, pipe = os.pipe()
        if not (victim := os.fork()):
            try:
                os.close(reports)
                save_forever(pipe)
            finally:
                os._exit(1)
        os.close(pipe)
        with open(reports, "rb") as saved:
            saved.peek(1)
            time.sleep(random.uniform(0, 0.01))
            os.kill(victim, signal.SIGKILL)
            assert os.waitstatus_to_exitcode(os.waitpid(victim, 0)[1]) == -signal.SIGKILL
            last = int(saved.read().split()[-1])
        assert read_calibration(tmp_path) in (numbered(last), numbered(last + 1))
    assert set(os.listdir(tmp_path)) <= {"calibration.json", ".calibration.json.part"}


@pytest.mark.parametrize("appears", [False, True])
def test_a_folder_that_could_not_be_made_is_used_later_unless_a_calibration_has_appeared(
    tmp_path, monkeypatch, appears
):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder, notices = tmp_path / "state", []
    monkeypatch.setattr(os, "mkdir", full)
    with StateFolder(folder) as state:
        assert state.load(notices.append) == Calibration()
        assert "No space left" in notices[0].message
        assert "No space left" in state.save(Calibration("ours")).message
        monkeypatch.undo()
        if appears:
            folder.mkdir()
            (folder / "calibration.json").write_bytes(GOOD)
        assert bool(state.save(Calibration("ours"))) == appears
    assert read_calibration(folder) == (STORED if appears else Calibration("ours"))


def test_a_folder_that_cannot_be_locked_is_used_with_a_warning(file, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    notices = []
    monkeypatch.setattr(fcntl, "flock", no_locks)
    with StateFolder(file.parent) as state:
        assert state.load(notices.append) == STORED
    assert [notice.code for notice in notices] == ["state_not_locked"]


def test_show_then_reset(file, capsys):
    def run(action):
        assert main(["calibration", action, "--state", str(file.parent)]) == 0
        return capsys.readouterr().out

    shown = run("show")
    assert shown.splitlines()[2].split() == ["C", "2I", "1P", "0.551", "0.014", "420", "2024-01-01", "00:00:00"]
    assert "\x1b" not in shown
    assert "calibration.json.reset-1" in run("reset")
    assert file.with_name("calibration.json.reset-1").read_bytes() == GOOD
    assert "No calibration" in run("show")
