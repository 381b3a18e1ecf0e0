import pytest

from phasemend.streams.errors import LinkError
from streams.loopback import HOST, client, following, sending, server, until

VERSIONS = pytest.mark.parametrize("version", [1, 2])
BLOCK = b"\xd3\r\n0\r\n\r\n" + bytes(range(100))


@VERSIONS
async def test_a_push_reaches_our_own_caster_and_a_second_sender_waits(version):
    async with following("ntripc://me:p#@^!@:0/BASE") as seen:
        url = f"ntrips://me:p#@^!@{HOST}:{seen.source.port}/BASE"
        async with sending(url, ntrip_version=version) as first:
            await until(lambda: first.subscribers)
            async with sending(url, ntrip_version=version) as second:
                await until(lambda: second.said("another sender holds the mount BASE"))
                first.write(BLOCK)
                await first.close()
                await until(lambda: second.subscribers)
                second.write(b"next")
        await until(lambda: seen.data.count(b"|") == 2)
    assert seen.data == BLOCK + b"|next|"


@VERSIONS
@pytest.mark.parametrize(
    ("login", "mount", "cause"), [("me:wrong", "BASE", "user name or password"), ("me:pw", "OUT", "no mount OUT")]
)
async def test_a_refused_push_names_its_cause(version, login, mount, cause):
    async with (
        following("ntripc://me:pw@:0/BASE") as seen,
        sending("ntripc://me:pw@:0/OUT"),
        sending(f"ntrips://{login}@{HOST}:{seen.source.port}/{mount}", ntrip_version=version) as output,
    ):
        await until(lambda: output.events)
        assert cause in output.events[0].message


async def test_data_that_comes_with_the_request_is_kept():
    async with following("ntripc://:pw@:0/BASE") as seen:
        async with client(seen.source.port) as (reader, writer):
            writer.write(b"SOURCE pw /BASE\r\n\r\n" + BLOCK)
            assert await reader.readline() == b"ICY 200 OK\r\n"
        await until(lambda: b"|" in seen.data)
    assert seen.data == BLOCK + b"|"


@pytest.mark.parametrize(
    ("login", "spoken", "snub"),
    [
        ("me:pw", b"SOURCE pw M\r\n", b"ERROR - Bad Password\r\n"),
        ("me:pw", b"SOURCE pw M\r\n", b""),
        (":pw", b"POST /M HTTP/1.1\r\n", b"HTTP/1.1 401 Unauthorized\r\n\r\n"),
    ],
)
async def test_a_push_finds_the_casters_version(login, spoken, snub):
    requests = []

    async def caster(reader, writer):
        requests.append(await reader.readuntil(b"\r\n\r\n"))
        if requests[-1].startswith(spoken):
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n" if b"HTTP" in spoken else b"OK\r\n")
            await reader.read()
        else:
            writer.write(snub)

    async with server(caster) as port, sending(f"ntrips://{login}@{HOST}:{port}/M:Bonn;RTCM 3") as output:
        await until(lambda: output.subscribers)
    assert len(requests) == 2
    assert all(b"STR: Bonn;RTCM 3\r\n" in request for request in requests)


async def test_a_password_cannot_break_out_of_a_request():
    requests = []

    async def hang_up(reader, _):
        requests.append(await reader.readuntil(b"\r\n\r\n"))

    async with server(hang_up) as port:
        url = f"ntrips://:pw%0D%0AEvil:1@{HOST}:{port}/M"
        async with sending(url):
            await until(lambda: len(requests) >= 2)
        with pytest.raises(LinkError, match="NTRIP 1 can't send") as caught:
            async with sending(url, ntrip_version=1):
                pass
    assert b"Evil" not in b"".join(requests) + str(caught.value).encode()


@pytest.mark.parametrize("line", [b"SOURCE pw /BASE HTTP/1.1", b"SOURCE pw BASE HTTP/1.0", b"SOURCE pw BASE "])
async def test_a_version_1_push_may_end_its_line_as_it_likes(line):
    async with following("ntripc://:pw@:0/BASE") as seen, client(seen.source.port) as (reader, writer):
        writer.write(line + b"\r\nSource-Agent: NTRIP x\r\n\r\n" + BLOCK)
        assert await reader.readline() == b"ICY 200 OK\r\n"
        await until(lambda: seen.data == BLOCK)
