"""The status page and the reports. Each is one HTML document that loads nothing, and they share draw.js.

The scripts put data into the page only as text nodes, never as markup.
"""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Literal


def page(name: Literal["status", "report", "compare"], data: object = None) -> bytes:
    """`data` is built in, for the script to read."""
    style, script = _read("style.css"), _read("draw.js") + _read(f"{name}.js")
    policy = f"default-src 'none'; style-src {_source(style)}; script-src {_source(script)}; img-src data:"
    document = Template(_read("page.html")).substitute(
        policy=policy + ("; connect-src 'self'" if name == "status" else ""),
        style=style,
        body=_read(f"{name}.html"),
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),  # no "</script>"
        script=script,
    )
    return document.encode()


def _read(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")


def _source(text: str) -> str:
    """How a Content-Security-Policy names one inline style or script."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
