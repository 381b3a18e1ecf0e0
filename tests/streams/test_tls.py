import socket
import ssl
import struct
from pathlib import Path

import pytest
import trustme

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


@pytest.mark.parametrize("how", ["close", "reset", "alert", "status 400"])
async def test_the_hint_comes_however_the_peer_hangs_up(how):
    async def hang_up(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        if how == "reset":
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        writer.write({"alert": b"\x15\x03\x03\0\x02\x02\x0a", "status 400": b"HTTP/1.1 400 Bad\r\n\r\n"}.get(how, b""))

    async with (
        server(hang_up) as port,
        following(f"ntrip://{HOST}:{port}/M") as pull,
        sending(f"ntrips://:pw@{HOST}:{port}/M") as push,
    ):
        await until(lambda: pull.events and push.events)
    assert all("take only TLS" in event.message for event in (*pull.events, *push.events))


@pytest.mark.parametrize("version", [1, 2])
async def test_our_caster_speaks_tls_to_a_base_and_a_rover(tls, version):
    ours, theirs = {"cert_file": tls.server_file}, {"ca_file": tls.ca_file, "ntrip_version": version}
    async with (
        following("ntripc+tls://:pw@:0/M", **ours) as pushed,
        sending("ntripc+tls://:0/M", **ours) as served,
        sending(f"ntrips+tls://:pw@{HOST}:{served.port}/M", **theirs) as base,
        following(f"ntrip+tls://{HOST}:{served.port}/M", **theirs) as rover,
        following(f"ntrip+tls://{HOST}:{served.port}/OTHER", **theirs) as lost,
        following(f"ntrip://{HOST}:{served.port}/M") as plain,
    ):
        await until(lambda: base.subscribers and served.subscribers)
        base.write(b"\xd3up")
        served.write(b"\xd3down")
        await until(lambda: (pushed.data, rover.data) == (b"\xd3up", b"\xd3down"))
        await until(lambda: lost.said("no mount OTHER") and plain.said("take only TLS"))
        await until(lambda: pushed.said("this port takes only TLS"))
        with pytest.raises(LinkError, match="all be plain, or all use TLS"):
            async with sending("ntripc://:0/PLAIN"):
                pass


async def test_a_renewed_certificate_is_taken_up_and_half_of_one_is_not(tls, tmp_path):
    cert, key, ca = (tmp_path / name for name in ("cert", "key", "ca"))
    for path in (cert, key):
        path.write_bytes(Path(tls.server_file).read_bytes())
    (authority := trustme.CA()).cert_pem.write_to_path(ca)
    renewed = authority.issue_cert(HOST)
    async with sending("ntripc+tls://:0/M", cert_file=str(cert), key_file=str(key)) as output:
        for path, pem, ca_file in ((cert, renewed.cert_chain_pems[0], tls.ca_file), (key, renewed.private_key_pem, ca)):
            pem.write_to_path(path)
            async with following(f"ntrip+tls://{HOST}:{output.port}/M", ca_file=str(ca_file)) as rover:
                await until(lambda: rover.events)
            assert rover.events[0].code == "connected"
        assert [event.code for event in output.events].count("certificate_kept") == 1


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), ("ca.pem", "a certificate and its own key")])
async def test_a_bad_cert_file_stops_the_start(tls, name, cause):
    with pytest.raises(LinkError, match=cause):
        async with sending("ntripc+tls://:0/M", cert_file=str(Path(tls.ca_file).with_name(name))):
            pass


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
