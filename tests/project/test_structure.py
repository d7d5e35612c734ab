"""What the layers in pyproject.toml cannot hold: where warrants live, where state is set, and what is imported late."""

import ast
from pathlib import Path

import lcderive

PACKAGE = Path(lcderive.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}
MAKERS = ("__init__", "__post_init__", "__new__", "__setstate__")


def set_late(tree):
    """Each attribute that a method sets, though its class neither declares it nor sets it when an object is made."""
    by_class = {}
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
        inherited = (by_class.get(getattr(base, "id", ""), ()) for base in kind.bases)
        made = by_class[kind.name] = declared.union(*inherited, *(stored.get(maker, ()) for maker in MAKERS))
        yield from (f"{kind.name}.{name}" for names in stored.values() for name in names - made)


def test_state_is_set_where_an_object_is_made():
    assert [f"{module}: {name}" for module, tree in MODULES.items() for name in set_late(tree)] == []


def test_late_state_is_noticed():
    source = "class A:\n    b: int\n    def __init__(self): self.a = 1\n    def f(self): self.a = self.b = 2"
    assert list(set_late(ast.parse(source))) == ["A.b"]


def test_only_the_kernel_judges():
    judging = [path for path in PACKAGE.rglob("*.py") if "Finding(" in path.read_text("utf-8")]
    assert judging and [path for path in judging if PACKAGE / "kernel" not in path.parents] == []


def imports(node):
    """Each module that is imported under a node, and whether that is inside a function."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from ((name.name, False) for name in child.names)
        elif isinstance(child, ast.ImportFrom):
            inner = (f"{child.module}.{name.name}" for name in child.names)
            yield from ((name if name in MODULES else child.module, False) for name in inner)
        elif not (isinstance(child, ast.If) and getattr(child.test, "id", "") == "TYPE_CHECKING"):
            yield from ((name, late or isinstance(child, ast.FunctionDef)) for name, late in imports(child))


def test_an_import_inside_a_function_spares_a_module_that_would_not_be_loaded_anyway():
    found = {name: set(imports(tree)) for name, tree in MODULES.items()}

    def loaded(name, seen):
        for each in {each for each, late in found.get(name, ()) if not late} - seen:
            seen.add(each)
            loaded(each, seen)
        return seen

    late = [(name, each) for name in found for each, is_late in found[name] if is_late]
    assert late and [(name, each) for name, each in late if each in loaded(name, set())] == []
