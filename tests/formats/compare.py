"""Comparing what we decode with what RTKLIB makes of the same bytes."""

import subprocess
from dataclasses import asdict
from functools import cache
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest

from formats.made import epochs, read
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.signals import satellite_name
from phasemend.gnss.time import to_calendar
from support import absent, recording, tool

# RINEX holds these in another form, or not at all.
NOT_IN_RINEX = ("accuracy_index", "generation", "frame_gpst_ns", "delta_tau_s", "long_fit")


def ephemerides(items):
    return [item for item in items if isinstance(item, Ephemeris)]


def identity(ephemeris):
    return ephemeris.satellite, ephemeris.toe_gpst_ns, getattr(ephemeris, "fnav", False)


def kinds(found):
    return {satellite_name(item.satellite)[0] + "f" * getattr(item, "fnav", False) for item in found}


def assert_alike(ours, theirs, but=(), rel=1e-10):
    for name, value in asdict(ours).items():
        if name not in but:
            exact = isinstance(value, int)
            assert getattr(theirs, name) == (value if exact else pytest.approx(value, rel=rel, abs=1e-22)), name


def convbin(data, kind, near_ns, folder, *options):
    """`options` end with the flag of the file that is wanted."""
    (folder / "input").write_bytes(data)
    start = f"{to_calendar(near_ns):%Y/%m/%d %H:%M:%S}".split()
    command = [tool("convbin"), "-r", kind, "-v", "3.04", "-tr", *start, *options, "output", "input"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return (folder / "output").read_bytes()


def by_convbin(data, kind, near_ns, folder):
    return read_navigation(convbin(data, kind, near_ns, folder, "-n"))


def epochs_by_convbin(data, kind, near_ns, folder):
    return epochs(read(convbin(data, kind, near_ns, folder, "-od", "-os", "-f", "5", "-o")))


def assert_same_ephemerides(ours, theirs, rel=1e-10):
    ours = {identity(item): item for item in ours}
    assert theirs
    for ephemeris in theirs:
        # RTKLIB's Explorer fork replaces BeiDou's AODE with a number made from the time.
        but = NOT_IN_RINEX + ("iode",) * (kinds([ephemeris]) == {"C"})
        assert_alike(ours[identity(ephemeris)], ephemeris, but, rel)


def assert_same_observations(ours, theirs, but=(), columns=("code_m", "phase_m", "rate_mps", "cn0_dbhz")):
    """To RINEX's three decimals. Ours may hold more signals. Returns how many were compared."""
    count = 0
    for our, their in zip(ours, theirs, strict=True):
        compared = ~np.isin(their.key, but)
        assert our.gpst_ns == their.gpst_ns
        assert np.isin(their.key, our.key).all()
        rows = np.searchsorted(our.key, their.key[compared])
        for name in columns:
            np.testing.assert_allclose(getattr(our, name)[rows], getattr(their, name)[compared], 0, 0.001, err_msg=name)
        present = np.isfinite(our.phase_m[rows])
        assert np.array_equal(our.half_unknown[rows][present], their.half_unknown[compared][present])
        count += len(rows)
    return count


def explorer():
    """RTKLIB's Explorer fork."""
    return import_module("pyrtklib5") if find_spec("pyrtklib5") else absent("pyrtklib5 is not installed")


@cache
def logged(name):
    return ephemerides(read(recording(f"{name}.ubx.gz"), None))
