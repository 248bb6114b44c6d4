"""The layers, and what is packaged."""

import ast
import importlib
import os
import re
import subprocess
import sys
import tomllib
from functools import cache
from importlib.util import resolve_name

import pytest

from tests.support import ROOT, rowe

LAYERS = ["interfaces", "acquisition", "simulators", "drivers", "analysis", "config"]
# Inside a layer, too, imports point down the list.
FOLDERS = {
    "interfaces": ["cli", "runtime", "lab", "console", "telemetry", "reporting", "presentation", "importing"],
    "acquisition": ["results", "control", "commissioning", "planning", "safety", "stages", "rig", "record"],
    "simulators": ["bench", "instruments", "plumbing", "soil"],
    "drivers": ["instruments", "protocols", "links"],
    "analysis": ["field", "soil_tools", "increment", "curve", "inverse", "cv", "signal", "physics"],
}
BARRED = {("acquisition", "simulators"), ("simulators", "analysis")}


@cache
def imports(layer):
    return list(_imports(layer))


def _imports(layer):
    for path in (ROOT / layer).rglob("*.py"):
        package = ".".join(["rowecell", *path.relative_to(ROOT).parent.parts])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((path, f"{module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    allowed = {other for other in LAYERS[LAYERS.index(layer) :] if (layer, other) not in BARRED}
    used = {(path, name.split(".")[1]) for path, name in imports(layer) if name.startswith("rowecell.")}
    assert used
    assert not {(path, other) for path, other in used if other not in allowed}


@pytest.mark.parametrize("layer", FOLDERS)
def test_imports_point_down_inside_a_layer(layer):
    order = FOLDERS[layer]
    assert sorted(order) == sorted(path.parent.name for path in (ROOT / layer).glob("*/__init__.py"))
    upward = []
    for path, name in imports(layer):
        folder = path.relative_to(ROOT / layer).parts[0]
        if folder in order:
            above = tuple(f"rowecell.{layer}.{other}." for other in order[: order.index(folder)])
            if f"{name}.".startswith(above):
                upward.append((path, name))
    assert not upward


@pytest.mark.parametrize("layer", LAYERS)
def test_no_module_imports_a_private_name(layer):
    assert not [(path, name) for path, name in imports(layer) if re.search(r"\._[a-z]\w*$", name, re.I)]


def test_analysis_has_no_io_clock_or_asyncio():
    impure = {"asyncio", "time", "datetime", "os", "pathlib", "io", "socket", "sqlite3", "subprocess", "sys"}
    assert not [(path, name) for path, name in imports("analysis") if name.split(".")[0] in impure]


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [
        path.parent.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(".".join(["rowecell", *folder.parts]) for folder in folders)


@pytest.mark.parametrize("layer", LAYERS)
def test_every_public_name_is_what_a_type_checker_takes_it_for(layer):
    package = importlib.import_module(f"rowecell.{layer}")
    typed = [name.rpartition(".") for path, name in imports(layer) if path == ROOT / layer / "__init__.py"]
    homes = {name: module for module, _, name in typed if name not in ("TYPE_CHECKING", "on_demand")}
    assert sorted(homes) == sorted(package.__all__) != []
    for name, module in homes.items():
        assert getattr(package, name) is getattr(importlib.import_module(module), name)


def test_the_version_is_the_projects():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert rowe("--version").stdout == f"rowe {version}\n"


@pytest.mark.parametrize("group", [("calibrate",), ("compaction",)])
def test_no_summary_of_a_command_is_cut_short(group):
    listed = rowe(*group, "--help", env=os.environ | {"COLUMNS": "80"}).stdout.split("Commands:")[1]
    assert "..." not in listed


def test_help_imports_nothing_heavy():
    code = "import sys, rowecell.interfaces.cli.app; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "scipy", "pydantic", "sqlalchemy", "matplotlib", "asyncio", "rich"} & set(
        loaded.split()
    )
