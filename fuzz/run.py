"""python fuzz/run.py TARGET CORPUS [libFuzzer's flags]. See README.md."""

import sys
import warnings

import atheris
import numpy  # noqa: F401  (imported first, so that it isn't instrumented)

with atheris.instrument_imports(include=["phasemend"]):
    from targets import TARGETS

    import phasemend.formats.rinex.observations  # noqa: F401  (the reader imports it late)

if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
    sys.exit(f"name a target: {', '.join(TARGETS)}")
warnings.simplefilter("error")  # numpy's would reach the user's log
atheris.Setup([sys.argv[0], *sys.argv[2:]], TARGETS[sys.argv[1]])
atheris.Fuzz()
