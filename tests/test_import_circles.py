"""No module imports itself by a detour, be it at the top, inside a function or for types alone."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in ("fas_env", "algorithms", "fas_lab")
    for file in (ROOT / package).rglob("*.py")
}


def imported_by(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (member if member in FILES else node.module for member in members)


@pytest.fixture(scope="module")
def imports():
    return {name: set(imported_by(file.read_text(encoding="utf-8"))) & FILES.keys() for name, file in FILES.items()}


def test_there_is_no_circle(imports):
    assert "fas_env.scenario" in imports["algorithms.settings"]
    assert set(graphlib.TopologicalSorter(imports).static_order()) == FILES.keys()


@pytest.mark.parametrize(
    ("layer", "below"), [("link", ()), ("objectives", ("link", "inputs", "extensions", "origins"))]
)
def test_the_low_layers_import_nothing_above_them(imports, layer, below):
    allowed = {layer, *below, "arrays", "compiling", "errors"}
    used = {target for name in imports if name.startswith(f"fas_env.{layer}.") for target in imports[name]}
    assert used and {target.split(".")[1] for target in used} <= allowed
