"""No package uses another's private modules, names or members.

The modules at the top of `stream_acf` count as one package. `_core`, `_util` and the private
modules at the top are shared by all. Syntax does not give an object's type, so a private member
counts as another package's unless this package, or the compiled core, defines one of that name.
"""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

import stream_acf

ROOT = Path(stream_acf.__file__).parent
NAMED_TUPLE = {"_asdict", "_fields", "_make", "_replace"}
# Every package defines these, so their names say nothing of their owner: use storage.
STATE_HOOKS = {"_export", "_restore", "_KIND"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_own(node):
    """Whether an expression is `self`, `cls` or `super()`."""
    return ast.unparse(node) in ("self", "cls", "super()")


def members(tree):
    """Yield the names that a module's classes define."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            for statement in node.body:
                match statement:
                    case ast.FunctionDef(name) | ast.AnnAssign(ast.Name(name)):
                        yield name
                    case ast.Assign([ast.Name(name)]):
                        yield name
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield from [node.attr] if is_own(node.value) else []


def is_foreign_import(package, dotted):
    top, *parts = dotted.split(".")
    return top == "stream_acf" and parts[:1] != [package] and any(map(is_private, parts[1:]))


def trespasses(package, tree, known):
    """Yield the nodes that use a private name from outside `package`."""
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                found = any(is_foreign_import(package, each.name) for each in names)
            case ast.ImportFrom(module, names):
                found = any(is_foreign_import(package, f"{module}.{each.name}") for each in names)
            case ast.Attribute(ast.Name("os"), "_exit"):  # Public, in spite of its name.
                found = False
            case ast.Attribute(owner, name) if is_private(name) and not is_own(owner):
                found = name not in known or (
                    name in STATE_HOOKS and package not in ("_util", "storage")
                )
            case _:
                found = False
        if found:
            yield node


def test_no_package_uses_the_private_names_of_another():
    packages = defaultdict(dict)
    for path in [*ROOT.rglob("*.py"), *ROOT.rglob("*.pyi")]:
        first, *rest = path.relative_to(ROOT).parts
        packages[first if rest else ""][path] = ast.parse(path.read_text(encoding="utf-8"))
    defined = {
        package: {name for tree in trees.values() for name in members(tree)}
        for package, trees in packages.items()
    }
    shared = defined["_core"] | NAMED_TUPLE
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}: {ast.unparse(node)}"
        for package, trees in packages.items()
        for path, tree in trees.items()
        for node in trespasses(package, tree, defined[package] | shared)
    ]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ("from stream_acf.feed._pipeline import Pipeline", 1),
        ("from stream_acf.feed import _options", 1),
        ("from stream_acf.storage import _dump", 1),
        ("import stream_acf.feed._pipeline", 1),
        ("feed._grid._clock", 2),
        ("part._export()", 1),
        ("from stream_acf._util.checks import integer", 0),
        ("from stream_acf.dask._own import _name", 0),
        ("self._grid, other._mine, feed.__class__", 0),
    ],
)
def test_the_check_finds_what_it_should(source, count):
    assert len(list(trespasses("dask", ast.parse(source), {"_mine", "_export"}))) == count
