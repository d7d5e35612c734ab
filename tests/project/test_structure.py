"""What the layers in pyproject.toml cannot hold: where warrants live, and where state is set."""

import ast
from pathlib import Path

import lcderive

PACKAGE = Path(lcderive.__file__).parent
MAKERS = ("__init__", "__post_init__", "__new__", "__setstate__")


def set_late(tree):
    """Each attribute that a method sets, though its class neither declares it nor sets it when an object is made."""
    for kind in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        declared = {
            name.id
            for part in kind.body
            if isinstance(part, ast.AnnAssign | ast.Assign) and part.value
            for name in ast.walk(part)
            if isinstance(name, ast.Name)
        }
        methods = [part for part in kind.body if isinstance(part, ast.FunctionDef)]
        stored = {
            method.name: {
                node.attr
                for node in ast.walk(method)
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and getattr(node.value, "id", "") == "self"
            }
            for method in methods
        }
        if kind.decorator_list:  # the fields of a dataclass
            declared |= {part.target.id for part in kind.body if isinstance(part, ast.AnnAssign)}
        made = declared.union(*(stored.get(maker, ()) for maker in MAKERS))
        yield from (f"{kind.name}.{name}" for names in stored.values() for name in names - made)


def test_state_is_set_where_an_object_is_made():
    late = [
        f"{path.name}: {name}"
        for path in PACKAGE.rglob("*.py")
        for name in set_late(ast.parse(path.read_text("utf-8")))
    ]
    assert late == []


def test_late_state_is_noticed():
    source = "class A:\n    b: int\n    def __init__(self): self.a = 1\n    def f(self): self.a = self.b = 2"
    assert list(set_late(ast.parse(source))) == ["A.b"]


def test_only_the_kernel_judges():
    judging = [path for path in PACKAGE.rglob("*.py") if "Finding(" in path.read_text("utf-8")]
    assert judging and [path for path in judging if PACKAGE / "kernel" not in path.parents] == []
