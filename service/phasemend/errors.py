"""The error that a user can put right, and how outside text is made safe to quote."""

import os
import re

# A path to a file starts otherwise, or can be made to with "./".
_URL = re.compile(r"[^/]*(?::.*@|:/)|\W*(?:ntrip[cs]?(?:.tls)?|tcpcli|tcpsvr)(?::|//|/.*[:@])", re.I | re.DOTALL)
_UP_TO_PASSWORD = re.compile(r"[\w+]*://?[^:@/\s]*:(?=.*@)|(?:ntrip|tcp)[\w+]*[:/]+|[\w+]*://|", re.I | re.DOTALL)


class UserError(Exception):
    """Shown without a traceback. The message names the cause and never holds a password."""


def is_stray_url(text: str) -> bool:
    """Whether what was given as a path, a name or a number is more likely a URL, perhaps a mistyped one."""
    return bool(_URL.match(text)) and not os.path.lexists(text)


def mask_password(text: str) -> str:
    """For one piece of a user's text. In a mistyped URL, anything between the scheme and the host may be secret."""
    if not (is_stray_url(text) and (kept := _UP_TO_PASSWORD.match(text))):
        return text
    _, at, place = text.rpartition("@")
    return f"{kept[0]}***{at}{place if at else ''}"


def refuse_stray_url(name: str, text: str) -> None:
    """Called where a user's text comes in, so that later errors, logs and pages may quote it freely."""
    if is_stray_url(text):
        raise UserError(
            printable(f"{name}: {mask_password(text)} looks like a URL that is mistyped or in the wrong place")
            + "; a URL starts with its scheme and '://'. For a file with such a name, put './' in front"
        )


def printable(text: str) -> str:
    """A stream's own text may be quoted in a message, and mustn't steer the terminal or forge a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
