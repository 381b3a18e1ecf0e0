import ast

from phasemend.monitor.decisions import next_step
from support import ROOT

REPAIR = ROOT / "service" / "phasemend" / "repair"
FLAGGING_CALLS = {"flag", "seek", "Ruling", "_restart", "_breaks"}
FLAGGING_NAMES = {"reason", "new_station", "_why_not"}


def sentences(node):
    """An f-string gives its first words."""
    if isinstance(node, ast.JoinedStr):
        node = node.values[0]
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
        yield node.value
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.Expr):  # a docstring
            yield from sentences(child)


def flag_reasons():
    for path in (REPAIR / "repairer.py", *(REPAIR / "policy").glob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            match node:
                case ast.Call(ast.Attribute(attr=name) | ast.Name(name)) if name in FLAGGING_CALLS:
                    yield from sentences(node)
                case ast.Assign([ast.Name(name)]) | ast.FunctionDef(name) if name in FLAGGING_NAMES:
                    yield from sentences(node)


def test_every_reason_that_the_policy_gives_has_a_next_step_of_its_own():
    reasons, fallback = set(flag_reasons()), next_step("something new")
    assert len(reasons) >= 18
    assert "--events" in fallback
    assert {reason for reason in reasons if next_step(reason) == fallback} == set()
