"""The package as a whole: what it exports, which way its imports run, and what its wheel holds."""

import ast
import inspect
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import networkx as nx
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import dirichlet_t as dt

ROOT = Path(__file__).parents[1]
LAYERS = [
    *(
        "__main__",
        "cli",
        "scikit",
        "kernels",
        "assessing",
        "fitting",
        "results",
        "running",
        "presentation",
        "prediction",
        "storage",
    ),
    *("summaries", "diagnostics", "preparation", "networks", "terms", "sampler", "simulation"),
    *(
        "likelihoods",
        "cells",
        "estimators",
        "choosing",
        "core",
        "distributions",
        "tables",
        "reading",
        "graphs",
        "numerics",
        "compiling",
    ),
    *("arguments", "errors"),
]


def imports():
    """A graph of the package's modules, with imports inside functions too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "dirichlet_t").rglob("*.py")
    }
    graph = nx.DiGraph()
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph.add_edges_from((module, alias.name) for alias in node.names if alias.name in paths)
            if isinstance(node, ast.ImportFrom) and node.module in paths:
                for name in (f"{node.module}.{alias.name}" for alias in node.names):
                    graph.add_edge(module, name if name in paths else node.module)
    return graph


def test_there_is_no_import_cycle():
    graph = imports()
    assert graph.number_of_edges() > 100
    assert next(nx.simple_cycles(graph), None) is None


def test_a_package_imports_only_those_below_it():
    def depth(module):
        return LAYERS.index(module.split(".")[1]) if "." in module else LAYERS.index("compiling")

    assert [(user, used) for user, used in imports().edges if depth(used) < depth(user)] == []


def test_the_manual_lists_the_packages_in_that_order():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `(\w+)(?:/|\.py)`", page, re.MULTILINE) == LAYERS[1:-2]


def test_the_tests_mirror_the_packages():
    packages = {path.parent.name for path in (ROOT / "dirichlet_t").glob("*/__init__.py")}
    assert packages <= {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}


@pytest.mark.parametrize("name", dt.__all__)
def test_every_export_loads_and_is_documented(name):
    assert getattr(dt, name).__doc__
    assert f"`{name}" in (ROOT / "docs/interface.md").read_text(encoding="utf-8")


def test_the_wheel_holds_the_library_alone(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = wheel.namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"dirichlet_t"}
    assert {"dirichlet_t/py.typed", "dirichlet_t/__init__.pyi"} <= set(names)


PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def outside_imports():
    """Each dotted name that the package imports from another library, also inside functions."""
    names = set()
    for path in (ROOT / "dirichlet_t").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            if isinstance(node, ast.ImportFrom):
                names.update(f"{node.module}.{alias.name}" for alias in node.names)
    return {name for name in names if name.split(".")[0] not in {"dirichlet_t", *sys.stdlib_module_names}}


def test_every_library_that_is_imported_is_declared_with_a_lower_bound():
    extras = PROJECT["optional-dependencies"]
    declared = [*PROJECT["dependencies"], *extras["arviz"], *extras["formats"], *extras["sklearn"]]
    bounded = {
        canonicalize_name(requirement.name)
        for requirement in map(Requirement, declared)
        if any(bound.operator == ">=" for bound in requirement.specifier)
    }
    providers = metadata.packages_distributions()
    modules = {name.split(".")[0] for name in outside_imports()}
    assert {"jax", "sklearn"} <= modules
    assert [name for name in modules if bounded.isdisjoint(map(canonicalize_name, providers[name]))] == []


def test_no_private_part_of_another_library_is_used():
    assert [name for name in outside_imports() if re.search(r"\._(?!_)", name)] == []
    sources = (ROOT / "dirichlet_t").rglob("*.py")
    assert [path.name for path in sources if re.search(r"\b_src\b", path.read_text(encoding="utf-8"))] == []


def test_the_extras_that_the_manual_gives_for_a_gpu_ask_jax_for_ones_that_it_has():
    extras = re.findall(r'"\.\[(\w+)\]"', (ROOT / "docs/devices.md").read_text(encoding="utf-8"))
    wanted = [
        Requirement(line).extras for extra in extras for line in PROJECT["optional-dependencies"][extra]
    ]
    assert wanted
    assert set().union(*wanted) <= set(metadata.metadata("jax").get_all("Provides-Extra"))


def test_xla_knows_the_flags_that_the_manual_gives():
    """XLA ends the process when it meets a flag that it does not know."""
    flags = re.findall(r"--xla_\w+=\w+", (ROOT / "docs/devices.md").read_text(encoding="utf-8"))
    assert flags
    environment = os.environ | {"XLA_FLAGS": " ".join(flags), "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-c", "import jax; print(jax.numpy.ones(3).sum())"]
    assert subprocess.check_output(command, env=environment, text=True).strip() == "3.0"


def test_the_version_is_the_same_everywhere():
    assert PROJECT["version"] == dt.__version__
    assert f"\nversion: {dt.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", dt.__all__)
def test_every_export_is_in_the_reference(name):
    assert re.search(rf"auto\w+:: {name}\b", (ROOT / "docs/reference.md").read_text(encoding="utf-8"))


def test_every_argument_of_a_function_or_of_a_results_method_is_described():
    members = [
        *(getattr(dt, name) for name in dt.__all__),
        *(member for _, member in inspect.getmembers(dt.Result)),
    ]
    functions = [member for member in members if inspect.isfunction(member) and member.__name__[0] != "_"]
    undescribed = [
        (function.__name__, name)
        for function in functions
        for name in inspect.signature(function).parameters.keys() - {"self"}
        if not re.search(rf"^ +\**{name}: ", function.__doc__, re.MULTILINE)
    ]
    assert len(functions) > 50
    assert undescribed == []
