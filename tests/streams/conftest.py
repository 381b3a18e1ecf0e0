import ssl
from types import SimpleNamespace

import pytest
import trustme

from streams.loopback import HOST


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
