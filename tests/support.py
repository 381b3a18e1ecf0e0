"""Access to what lies outside the repository: real recordings and RTKLIB. Absence skips, but fails in CI."""

import gzip
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
RECORDINGS = Path(os.environ.get("RECORDINGS", ROOT.parent / "shared" / "recordings"))


def absent(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def recording_path(name):
    if not (RECORDINGS / name).exists():
        absent(f"the recording {name} is absent; set RECORDINGS to its folder")
    return RECORDINGS / name


def recording(name):
    return gzip.decompress(recording_path(name).read_bytes())


def tool(name):
    return shutil.which(name) or absent(f"{name} is not installed")
