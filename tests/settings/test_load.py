import datetime
import json
import re
from dataclasses import asdict
from pathlib import Path

import pytest

from phasemend.cli.arguments import build_parser
from phasemend.errors import UserError
from phasemend.settings.load import load_settings, parse_settings
from phasemend.settings.options import TABLES, all_keys, env_name, flag_name, gather_overrides, unknown_variables
from support import ROOT

DEFAULTS = {name: value for table in TABLES.values() for name, value in asdict(table()).items()}
LINKS = 'in = "tcpsvr://:1"\nout = "tcpsvr://:2"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, *flags, encoding="utf-8", **environ):
        (tmp_path / "settings.toml").write_bytes(text.encode(encoding))
        arguments = build_parser().parse_args(["serve", *flags])
        return load_settings(tmp_path / "settings.toml", gather_overrides(all_keys(), vars(arguments), environ))

    return load


def test_a_flag_beats_a_variable_which_beats_the_file(load):
    text = LINKS + "[repair]\nmax_gap_s = 1\nmax_hold_s = 1\nelevation_mask_deg = 1"
    environ = {"PHASEMEND_MAX_GAP_S": "2", "PHASEMEND_MAX_HOLD_S": "2", "PHASEMEND_ELEVATION_MASK_DEG": ""}
    repair = load(text, "--max-gap-s", "3", "--no-synthetic-phase", **environ).streams["main"].repair
    assert (repair.max_gap_s, repair.max_hold_s, repair.elevation_mask_deg, repair.synthetic_phase) == (3, 2, 1, False)


def test_a_stream_can_come_from_the_environment_alone(load):
    environ = {"PHASEMEND_IN": "tcpsvr://:1", "PHASEMEND_OUT": "tcpsvr://:2 file://a", "PHASEMEND_DATE": "2024-02-03"}
    stream = load("", **environ).streams["main"]
    assert [str(output.url) for output in stream.outputs] == ["tcpsvr://127.0.0.1:2", "file://a"]
    assert stream.date == datetime.date(2024, 2, 3)


def test_every_option_has_a_flag_and_a_variable_of_its_own(load):
    names = [key[-1] for key in all_keys()]
    assert len(set(names)) == len(names)
    assert set(DEFAULTS) <= set(vars(build_parser().parse_args(["serve"])))
    texts = {name: str(value) for name, value in DEFAULTS.items() if value is not None}
    flags = [f"{flag_name(name)}={text}" for name, text in texts.items() if not isinstance(DEFAULTS[name], bool)]
    assert load(LINKS, *flags, **{env_name(name): text for name, text in texts.items()}) == load(LINKS)


def test_every_setting_is_documented_with_its_default():
    text = (ROOT / "docs" / "configuration.md").read_text()
    rows = dict(re.findall(r"^\| `(\w+)` \| `?(.*?)`? \|", text, re.MULTILINE))
    assert {key[-1] for key in all_keys()} - set(rows) == set()
    unset = ("automatic", "none")
    assert {name: None if rows[name] in unset else json.loads(rows[name]) for name in DEFAULTS} == DEFAULTS


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.name)
def test_the_examples_are_valid(load, path, monkeypatch):
    for name in re.findall(r"\{env:(\w+)\}", path.read_text()):
        monkeypatch.setenv(name, "secret")
    assert all(stream.outputs and stream.state for stream in load(path.read_text()).streams.values())


def test_named_streams_and_links_inherit_defaults(load):
    streams = load(
        """
        state = "s"
        repair = { max_gap_s = 5, motion = "static" }
        link = { stall_timeout_s = 7 }
        [streams.a]
        in = "tcpsvr://:1"
        out = ["tcpsvr://:2", { url = "tcpsvr://:3", link.max_subscribers = 4 }]
        [streams.b]
        in = "tcpsvr://:4"
        out = "tcpsvr://:5"
        state = "elsewhere"
        repair.motion = "land"
        """
    ).streams
    assert [(one.state, one.repair.motion, one.repair.max_gap_s) for one in streams.values()] == [
        (Path("s/a"), "static", 5),
        (Path("elsewhere"), "land", 5),
    ]
    links = [output.link for output in streams["a"].outputs]
    assert [(link.stall_timeout_s, link.max_subscribers) for link in links] == [(7, 1000), (7, 4)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n", " \n\n"])
def test_a_file_is_read_as_editors_save_it(load, encoding, end):
    text = ("\n" + LINKS + 'state = "Zürich €"\n').replace("\n", end)
    assert load(text, encoding=encoding).streams["main"].state == Path("Zürich €")


def test_lists_of_numbers_come_from_text_too(load):
    listed = load(LINKS + "base.position_llh = [-33.5, 151, 40.25]\nlink.gga = [-33.5, 151]").streams["main"]
    for text in ("-33.5,151,40.25", "-33.5 151 40.25", "[-33.5, 151, 40.25]"):
        assert load(LINKS, PHASEMEND_POSITION_LLH=text).streams["main"].base == listed.base
    assert load(LINKS, "--gga=-33.5,151").streams["main"].source.link.gga_position() == (-33.5, 151, 0)
    assert listed.source.link.gga_position() == (-33.5, 151, 0)


def test_an_output_inherits_its_form(load):
    text = 'in = "tcpsvr://:1"\nout = ["tcpsvr://:2", { url = "tcpsvr://:3", output.msm = 7 }]'
    outputs = load(text, "--msm", "4", "--withhold-unresolved").streams["main"].outputs
    assert [(one.output.msm, one.output.withhold_unresolved) for one in outputs] == [(4, True), (7, True)]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ('in = "tcpsvr://:1"\nout = []', [], "out: is required: set it in the file, or give --out URL"),
        (LINKS + "[repair]\nmax_gap = 1", [], "repair.max_gap: unknown key; did you mean max_gap_s in [repair]?"),
        (LINKS + 'http = ":1"', [], "http: unknown key; did you mean http in [service]?"),
        (LINKS + "repair = 1", [], "repair: must be a table"),
        (LINKS + "date = 5", [], "date: must be a date, written YYYY-MM-DD"),
        (LINKS, ["--max-gap-s", "nan"], "repair.max_gap_s (from --max-gap-s): must be between 0 and 600, not nan"),
        (LINKS, ["--motion", "sea"], "repair.motion (from --motion): must be 'free', 'land' or 'static'"),
        (LINKS, ["--ntrip-version", "3"], "link.ntrip_version (from --ntrip-version): must be 1 or 2, not 3"),
        (LINKS, ["--http", "8210"], "service.http (from --http): must be [HOST]:PORT"),
        (LINKS, ["--out", "tcpsvr://:1", "tcpcli://:2"], "out[1] (from --out): the host is missing"),
        (LINKS, ["--in", "file://a", "--out", "file://./a"], "out: file://./a is already in use"),
        ("[streams.a]\n" + LINKS + "repair.max_gap_s = -1", [], "streams.a.repair.max_gap_s: must be between"),
        ("[streams.a]\n" + LINKS, ["--max-gap-s", "-1"], "repair.max_gap_s (from --max-gap-s): must be between"),
        ('[streams.a]\nin = "tcpsvr://:1"', [], "streams.a.out: is required"),
        ("[streams.a]\n" + LINKS, ["--in", "tcpsvr://:1"], "in (from --in): with [streams.NAME] tables"),
        ('[streams."../a"]\n' + LINKS, [], "streams.'../a': a name is"),
        (LINKS, ["--msm", "5"], "output.msm (from --msm): must be 4 or 7, not 5"),
        (LINKS, ["--position-llh", "1,2"], "base.position_llh (from --position-llh): must be 3 numbers"),
        (LINKS + "base.position_llh = [91, 0, 0]", [], "base.position_llh: must be latitude and longitude"),
        (LINKS + "base.position_ecef_m = [48, 11, 520]", [], "base.position_ecef_m: must be X, Y and Z"),
        (LINKS + "base.antenna_height_m = 1", [], "base.antenna_height_m: is sent with the position"),
        (LINKS + 'base.antenna = "a\\nb"', [], "base.antenna: must be at most 31 printable"),
        (LINKS + "base.station_id = 4096", [], "base.station_id: must be between 0 and 4095"),
        (LINKS, ["--gga", "48,5,11,2"], 'link.gga (from --gga): must be "off", "own"'),
        (LINKS, ["--gga", "stream:rover"], "link.gga: no stream is named 'rover'; there are main"),
        (LINKS, ["--in", "serial://ttyS0:9600", "--out", "serial:///dev/ttyS0"], "the serial port /dev/ttyS0 is given"),
        (LINKS + '"a\\nb" = 1', [], "a\\nb: unknown key"),
        (
            "".join(f'[streams.{name}]\nin = "tcpsvr://:0"\nout = "ntripc://{name}:pw@:1/M"\n' for name in "ab"),
            [],
            "streams.b.out: the mount M already belongs to the stream a",
        ),
        ("[[streams]]\n" + LINKS, [], "streams: write one [streams.NAME] table"),
    ],
)
def test_an_error_names_the_key(load, text, flags, message):
    with pytest.raises(UserError) as caught:
        load(text, *flags)
    assert str(caught.value).startswith(message)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("state = here", "line 3.*text needs quotes"),
        ("state = \u201chere\u201d", "line 3.*curly quotes"),
        ('state\u00a0= "here"', "line 3.*no-break"),
        ('state = "C:\\Users"', "line 3.*backslash"),
        ("repair.max_gap_s = 2,5", "line 3.*decimal point"),
        ("state = " + "[" * 5000, "nested too deeply"),
        ("#" * (1 << 20), "more than 1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_toml_names_the_line_and_the_cause(load, line, cause):
    with pytest.raises(UserError, match=rf"settings\.toml .*{cause}"):
        load(LINKS + line)


def test_settings_show_no_password():
    url = "ntrip://me:hunter2@caster/M"
    assert "hunter2" not in repr(parse_settings({"in": url, "out": "tcpsvr://:1", "nav": url}))
    with pytest.raises(UserError) as caught:
        parse_settings({"in": [url], "out": url, "nav": {"uri": url}, "source": url, "date": url, "repair": url})
    assert "hunter2" not in str(caught.value)


def test_a_misspelt_variable_is_found():
    assert unknown_variables({"PHASEMEND_MAXGAP": "1", "PHASEMEND_IN": "x", "HOME": "/"}) == ["PHASEMEND_MAXGAP"]
