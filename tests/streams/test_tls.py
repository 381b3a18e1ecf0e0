import ssl

import pytest

from phasemend.streams.errors import LinkError
from streams.loopback import HOST, following, sending, server, soon, until


def caster(requests):
    async def handle(reader, writer):
        requests.append(await reader.readuntil(b"\r\n\r\n"))
        writer.write(b"ICY 200 OK\r\n\xd3")
        requests.append(await reader.read())

    return handle


async def test_a_pull_is_verified_against_the_ca_file(tls):
    async with (
        server(caster([]), ssl=tls.context) as port,
        following(f"ntrip+tls://{HOST}:{port}/M", ca_file=tls.ca_file) as seen,
    ):
        await until(lambda: seen.data)
    assert seen.data == b"\xd3"


async def test_a_recording_is_pushed_whole_before_the_close(tls):
    requests, piece = [], bytes(range(256)) * 200
    async with server(caster(requests), ssl=tls.context) as port:
        async with sending(f"ntrips+tls://:pw@{HOST}:{port}/M", ca_file=tls.ca_file) as output:
            await until(lambda: output.subscribers)
            for _ in range(40):
                output.write(piece)
                await soon(output.drain())
        await until(lambda: len(requests) == 2)
    assert requests[1] == piece * 40


@pytest.mark.parametrize("fault", ["unknown authority", "another host's name"])
async def test_an_untrusted_caster_never_sees_the_password(tls, fault):
    requests, context, options = [], tls.context, {}
    if fault == "another host's name":
        context, options = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), {"ca_file": tls.ca_file}
        tls.authority.issue_cert("caster.example.org").configure_cert(context)
    async with (
        server(caster(requests), ssl=context) as port,
        following(f"ntrip+tls://me:pw@{HOST}:{port}/M", **options) as seen,
        sending(f"ntrips+tls://me:pw@{HOST}:{port}/M", **options) as output,
    ):
        await until(lambda: seen.said("certificate isn't trusted") and output.said("certificate isn't trusted"))
    assert requests == []


async def test_a_plain_request_to_a_tls_port_is_explained(tls):
    async with server(caster([]), ssl=tls.context) as port, following(f"ntrip://{HOST}:{port}/M") as seen:
        await until(lambda: seen.said("take only TLS"))
    assert not seen.data


async def test_tls_to_a_plain_port_is_explained():
    async def plain(reader, writer):
        writer.write(b"HTTP/1.0 400 Bad Request\r\n\r\n")
        await reader.read()

    async with server(plain) as port, following(f"ntrip+tls://{HOST}:{port}/M") as seen:
        await until(lambda: seen.events)
    assert seen.said("check that this port speaks TLS")


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), ("text", "no PEM certificate")])
async def test_a_bad_ca_file_stops_the_start(tmp_path, content, cause):
    if content:
        (tmp_path / "ca").write_text(content)
    with pytest.raises(LinkError, match=f"ca_file .*{cause}"):
        async with following(f"ntrip+tls://{HOST}:1/M", ca_file=str(tmp_path / "ca")):
            pass
