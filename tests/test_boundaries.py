"""The packages meet through named interfaces only."""

import ast
import re
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["tncontract", "codes", "decoders"]
STANDARD_LIBRARY = {"_replace", "_fields", "_asdict", "_exit"}
INTERNALS = ROOT / "tncontract/support/jit/internals.py"
DOCUMENTED = {"numba", "numba.types", "numba.core.cgutils", "numba.core.event", "llvmlite.ir"}


def nodes(package):
    for path in sorted((ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            yield path, node


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined(package):
    names = set()
    for _, node in nodes(package):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            names.add(getattr(node, "attr", None) or getattr(node, "id", None))
    return set(filter(is_private, names - {None}))


def trespasses(node, package, own):
    """The underscored names that a node uses and its package does not define."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        paths = [(prefix + alias.name).split(".") for alias in node.names]
        return [name for path in paths if path[0] != package for name in path if is_private(name)]
    if (
        isinstance(node, ast.Attribute)
        and is_private(node.attr)
        and node.attr not in STANDARD_LIBRARY
    ):
        return [node.attr] * (node.attr not in own)
    return []


@pytest.mark.parametrize("package", PACKAGES)
def test_no_package_uses_anothers_underscored_names(package):
    own = defined(package)
    assert not [
        f"{path.relative_to(ROOT)}:{node.lineno} {name}"
        for path, node in nodes(package)
        for name in trespasses(node, package, own)
        if path != INTERNALS
    ]


def test_one_file_imports_what_numba_does_not_document():
    users = set()
    for path, node in nodes("tncontract"):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = {prefix + alias.name for alias in node.names} - DOCUMENTED
            if any(re.match(r"llvmlite|numba(?!\.extending)", name) for name in names):
                users.add(path)
    assert users == {INTERNALS}


@pytest.mark.parametrize(
    "source", ["code._networks", "from codes._x import y", "from codes import _y", "self._theirs"]
)
def test_the_check_sees_each_kind_of_use(source):
    found = [trespasses(node, "decoders", set()) for node in ast.walk(ast.parse(source))]
    assert any(found)


def test_no_module_imports_itself_by_way_of_others():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    assert len(graph.modules) > 100
    assert not [
        (module, imported)
        for module in graph.modules
        for imported in graph.find_modules_directly_imported_by(module)
        if graph.chain_exists(imported, module)
    ]
