import ssl
from types import SimpleNamespace

import pytest
import trustme
from hypothesis import settings

from phasemend.cli.main import main
from streams.loopback import HOST

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture
def repaired(tmp_path):
    def repaired(data, *flags):
        (tmp_path / "recording").write_bytes(data)
        assert main(["repair", str(tmp_path / "recording"), "-o", str(tmp_path / "repaired"), *flags]) == 0
        return (tmp_path / "repaired").read_bytes()

    return repaired


@pytest.fixture(scope="session")
def tls(tmp_path_factory):
    """A private authority, and its certificate for a server on loopback."""
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    certificate, context = authority.issue_cert(HOST), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    certificate.configure_cert(context)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    return SimpleNamespace(
        authority=authority, context=context, ca_file=str(folder / "ca.pem"), server_file=str(folder / "server.pem")
    )
