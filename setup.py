"""Builds each C kernel beside the Python that calls it. Everything else is in pyproject.toml."""

from pathlib import Path
from tempfile import TemporaryDirectory

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

ROOT = Path("service")
HEADERS = [str(path) for path in sorted(ROOT.rglob("*.h"))]
NO_COMPILER = """phasemend needs a C compiler and Python's headers to install, and they don't work here ({error}).
  Debian, Ubuntu, Raspberry Pi OS:  sudo apt install gcc libc6-dev python3-dev
  Fedora:                           sudo dnf install gcc python3-devel
To use another compiler, name it in the variable CC."""


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        """Tries the compiler first, so that a missing one isn't taken for a fault in a kernel."""
        with TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text("#include <Python.h>\n")
            try:
                self.compiler.compile([str(probe)], output_dir=folder)
            except (CCompilerError, ExecError, OSError) as error:
                raise PlatformError(NO_COMPILER.format(error=error)) from None
        super().build_extensions()


setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=[
        Extension(
            ".".join(path.relative_to(ROOT).with_suffix("").parts),
            [str(path)],
            include_dirs=[str(ROOT / "phasemend")],
            depends=HEADERS,
            # No fused multiply-add, so that x86_64 and aarch64 round alike.
            # Aligned loops, or the filter's speed depends on where an unrelated edit leaves them.
            extra_compile_args=["-O3", "-falign-loops=32", "-std=c11", "-Wall", "-fno-math-errno", "-ffp-contract=off"],
        )
        for path in sorted(ROOT.rglob("_*.c"))
    ],
)
