"""The error that a user can put right."""

import re

_LOGIN = re.compile(r"(?<=://)([^:@/\s]*:).*@", re.DOTALL)


class UserError(Exception):
    """Shown without a traceback. The message names the cause and never holds a password."""


def mask_password(text: str) -> str:
    """For one piece of a user's text, which may be a URL given in the wrong place."""
    return _LOGIN.sub(r"\1***@", text)
