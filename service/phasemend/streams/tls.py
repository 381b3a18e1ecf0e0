"""TLS. On the links that we open, the certificate and its name are always verified."""

import asyncio
import os
import ssl
from typing import NoReturn

from phasemend.streams.errors import LinkError, cause, tls_reason
from phasemend.streams.link import Link


async def context_for(link: Link) -> ssl.SSLContext | None:
    """None for a plain link. A `ca_file` takes the place of the system's authorities."""
    if not link.url.tls:
        return None
    try:
        return await asyncio.to_thread(ssl.create_default_context, cafile=link.options.ca_file)
    except (OSError, ValueError) as error:
        reason = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else cause(error)
        raise LinkError(f"can't use the ca_file {link.options.ca_file!r}: {reason}") from None


class Certificate:
    """Our caster's own. It is read again when its files change, so a renewal needs no restart."""

    def __init__(self, link: Link, cert_file: str) -> None:
        """Raises LinkError."""
        self._link, self._files = link, (cert_file, link.options.key_file or cert_file)
        self._stamps = self._read_stamps()
        self._context = self._load()

    async def secure(self, writer: asyncio.StreamWriter, timeout_s: float) -> None:
        """Raises LinkError, or OSError if the peer just leaves."""
        if (stamps := self._read_stamps()) != self._stamps:
            self._stamps = stamps
            try:
                self._context = self._load()
            except LinkError as error:  # perhaps only one of the two is new yet
                self._link.report("certificate_kept", f"{error}; the earlier one stays in use", warning=True)
        try:
            await writer.start_tls(self._context, ssl_handshake_timeout=timeout_s)
        except ssl.SSLError as error:
            raise LinkError(f"TLS failed ({tls_reason(error)}); this port takes only TLS") from None

    def _read_stamps(self) -> list[int]:
        try:
            return [os.stat(path).st_ctime_ns for path in self._files]
        except OSError:
            return []

    def _load(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(*self._files, password=_no_passphrase)
        except (OSError, ValueError) as error:
            reason = "PEM with a certificate and its own key is needed" if isinstance(error, ssl.SSLError) else ""
            names = " and ".join(map(repr, dict.fromkeys(self._files)))
            raise LinkError(f"can't use the certificate in {names}: {reason or cause(error)}") from None
        return context


def certificate_for(link: Link) -> Certificate | None:
    """None for a plain link."""
    return Certificate(link, link.options.cert_file or "") if link.url.tls else None


def _no_passphrase() -> NoReturn:
    """OpenSSL would ask on the terminal."""
    raise ValueError("the key must not be encrypted")
