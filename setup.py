"""Builds each C kernel beside the Python that calls it. Everything else is in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup

ROOT = Path("service")
HEADERS = [str(path) for path in sorted(ROOT.rglob("*.h"))]

setup(
    ext_modules=[
        Extension(
            ".".join(path.relative_to(ROOT).with_suffix("").parts),
            [str(path)],
            include_dirs=[str(ROOT / "phasemend")],
            depends=HEADERS,
            # No fused multiply-add, so that x86_64 and aarch64 round alike.
            extra_compile_args=["-O3", "-std=c11", "-Wall", "-fno-math-errno", "-ffp-contract=off"],
        )
        for path in sorted(ROOT.rglob("_*.c"))
    ]
)
