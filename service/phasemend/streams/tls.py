"""TLS for the links that we open. The certificate and its name are always verified."""

import asyncio
import ssl

from phasemend.streams.errors import LinkError, cause
from phasemend.streams.link import Link


async def context_for(link: Link) -> ssl.SSLContext | None:
    """None for a plain link. A `ca_file` takes the place of the system's authorities."""
    if not link.url.scheme.endswith("+tls"):
        return None
    try:
        return await asyncio.to_thread(ssl.create_default_context, cafile=link.options.ca_file)
    except (OSError, ValueError) as error:
        reason = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else cause(error)
        raise LinkError(f"can't use the ca_file {link.options.ca_file!r}: {reason}") from None
