"""Why a link failed, in words that are safe to log."""

import os
import ssl


class LinkError(Exception):
    """A link can't be opened, or has broken. The message never holds a password."""


def cause(error: BaseException) -> str:
    """The operating system's plain words, which asyncio replaces with its own."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the TLS certificate isn't trusted ({error.verify_message.rstrip('.')}); a private one needs ca_file"
    if isinstance(error, ssl.SSLError):  # its errno isn't the system's
        return f"TLS failed ({tls_reason(error)}); check that this port speaks TLS"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
    return str(error) or type(error).__name__


def tls_reason(error: ssl.SSLError) -> str:
    return (getattr(error, "reason", None) or "protocol error").lower().replace("_", " ")
