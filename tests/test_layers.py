"""The architecture, checked on the source's syntax."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

import pytest

from support import ROOT

PACKAGE = ROOT / "service" / "phasemend"
LAYERS = [
    *("__main__", "__init__", "api", "cli", "live", "offline", "monitor", "publish", "settings", "store", "errors"),
    *("streams", "simulate", "pipeline", "repair", "formats", "orbits", "gnss"),
]
REPAIR_LAYERS = [
    *("__init__", "repairer", "status", "policy", "integers", "synthetic", "geometry", "tracks"),
    *("events", "options", "calibration", "_fit"),
]
CORE = LAYERS[LAYERS.index("pipeline") :]
WORLD_MODULES = {
    *("socket", "ssl", "select", "selectors", "asyncio", "threading", "subprocess", "aiohttp", "serialx", "http"),
    *("time", "logging", "structlog", "warnings"),
    *("os", "pathlib", "shutil", "tempfile", "glob", "mmap", "fcntl", "fileinput", "urllib"),
}
WORLD_FUNCTIONS = {"open", "io.open", "gzip.open", "codecs.open", "np.load", "np.save", "print", "input"}
WORLD_METHODS = {"now", "utcnow", "today", "fromfile", "tofile", "loadtxt", "savetxt", "memmap", "FileIO"}


def modules(*layers):
    for path in sorted(PACKAGE.rglob("*.py")):
        name = path.relative_to(PACKAGE)
        if not layers or name.parts[0].removesuffix(".py") in layers:
            yield name, ast.parse(path.read_text())


def imports(name, tree):
    """Dotted names, split, wherever in the module they are imported."""
    package = ".".join(("phasemend", *name.parts[:-1]))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*base.split("."), alias.name] for alias in node.names)


def layers_used(layer):
    return {
        (str(name), parts[1])
        for name, tree in modules(layer)
        for parts in imports(name, tree)
        if parts[0] == "phasemend" and len(parts) > 1
    }


def test_every_module_is_in_a_layer():
    assert {name.parts[0].removesuffix(".py") for name, _ in modules()} <= set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    allowed = LAYERS[LAYERS.index(layer) :]
    assert {(name, used) for name, used in layers_used(layer) if used not in allowed} == set()


def test_imports_point_down_inside_repair():
    upward = set()
    for name, tree in modules("repair"):
        layer = name.parts[1].removesuffix(".py")
        assert layer in REPAIR_LAYERS
        allowed = REPAIR_LAYERS[REPAIR_LAYERS.index(layer) :]
        used = {parts[2] for parts in imports(name, tree) if parts[:2] == ["phasemend", "repair"] and len(parts) > 2}
        upward |= {(str(name), one) for one in used if one not in allowed}
    assert upward == set()


def test_streams_know_no_gnss():
    assert {used for _, used in layers_used("streams")} == {"streams"}
    libraries = {parts[0] for name, tree in modules("streams") for parts in imports(name, tree)}
    assert not libraries & {"numpy", "pyrtcm", "pyubx2", "pynmeagps"}


def test_the_core_touches_no_socket_file_clock_or_log():
    found = set()
    for name, tree in modules(*CORE):
        found |= {(str(name), parts[0]) for parts in imports(name, tree) if parts[0] in WORLD_MODULES}
        for node in ast.walk(tree):
            called = node.func if isinstance(node, ast.Call) else None
            if isinstance(node, ast.AsyncFunctionDef):
                found.add((str(name), node.name))
            elif called and ast.unparse(called) in WORLD_FUNCTIONS:
                found.add((str(name), ast.unparse(called)))
            elif isinstance(called, ast.Attribute) and called.attr in WORLD_METHODS:
                found.add((str(name), called.attr))
    assert found == set()


def test_the_package_imports_nothing_before_the_command_line_sets_blas_threads():
    code = "import sys, phasemend; print(*(name for name in sys.modules if name.startswith(('phasemend', 'numpy'))))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["phasemend"]
