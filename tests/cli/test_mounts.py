import asyncio

import pytest

from phasemend.cli.main import main
from streams.loopback import HOST, free_port, sending, server
from support import recording

TABLE = (
    b"SOURCETABLE 200 OK\r\n\r\nCAS;c;2101;\r\n"
    b'STR;VRS;K\xf6ln";"Deutz\x1b[2J;RTCM 3.2;1074(1);2;GPS+GLO;NET;DEU;50.94;6.96;1;1;x;none;B;Y;0;a;b\r\n'
    b"STR;SHORT\r\n"
)


@pytest.fixture
def mounts(capsys):
    async def mounts(url):
        status = await asyncio.to_thread(main, ["mounts", url])
        return status, *capsys.readouterr()

    return mounts


def answering(reply, only=b"HTTP"):
    async def caster(reader, writer):
        if only in await reader.readuntil(b"\r\n\r\n"):
            writer.write(reply)

    return server(caster)


async def test_a_table_is_listed_in_columns_whatever_the_mount_and_the_version(mounts):
    async with answering(TABLE + b"ENDSOURCETABLE\r\n", only=b"GET / HTTP/1.0") as port:
        status, out, err = await mounts(f"ntrip://{HOST}:{port}/WRONG")
    assert (status, err) == (0, "")
    assert out.splitlines() == [
        "mount  place              country  latitude  longitude  format    systems  needs          messages",
        "VRS    Köln,Deutz\\x1b[2J  DEU      50.94     6.96       RTCM 3.2  GPS+GLO  login,GGA,fee  1074(1)",
        "SHORT",
    ]


async def test_a_cut_table_is_listed_with_a_warning(mounts):
    async with answering(TABLE) as port:
        status, out, err = await mounts(f"{HOST}:{port}")
    assert (status, len(out.splitlines()), "cut short" in err) == (0, 3, True)


async def test_our_own_and_a_recorded_table_are_listed(mounts):
    async with sending("ntripc://:0/ROOF") as output:
        assert "\nROOF " in (await mounts(f"ntrip://{HOST}:{output.port}"))[1]
    table = recording("streams/sourcetable.txt.gz")
    async with answering(table) as port:
        assert len((await mounts(f"ntrip://{HOST}:{port}"))[1].splitlines()) == 1 + table.count(b"\nSTR;")


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"HTTP/1.1 401 Unauthorized\r\n\r\n", "user name or password for its table"),
        (b"ICY 200 OK\r\n\xd3", "no sourcetable"),
        (b"", "without a full reply"),
    ],
)
async def test_a_failure_names_its_cause_but_not_the_password(mounts, reply, cause):
    async with answering(reply) as port:
        status, _, err = await mounts(f"ntrip://me:hunter2@{HOST}:{port}")
    assert (status, cause in err, "hunter2" in err) == (1, True, False)


async def test_a_bad_address_is_explained(mounts):
    assert "Connection refused" in (await mounts(f"ntrip://{HOST}:{free_port()}"))[2]
    assert "must start with ntrip://" in (await mounts(f"tcpcli://{HOST}:1"))[2]
