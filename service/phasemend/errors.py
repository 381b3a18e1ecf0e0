"""The error that a user can put right, and how outside text is made safe to quote."""

import re

_LOGIN = re.compile(r"(?<=://)([^:@/\s]*:).*@", re.DOTALL)


class UserError(Exception):
    """Shown without a traceback. The message names the cause and never holds a password."""


def mask_password(text: str) -> str:
    """For one piece of a user's text, which may be a URL given in the wrong place."""
    return _LOGIN.sub(r"\1***@", text)


def printable(text: str) -> str:
    """A stream's own text may be quoted in a message, and mustn't steer the terminal or forge a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
