"""The package as a whole: what it exports, which way its imports run, and what its wheel holds."""

import ast
import inspect
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import networkx as nx
import pytest
from packaging.requirements import Requirement

import dirichlet_t as dt

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("__main__", "cli", "scikit", "kernels", "fitting", "results", "presentation", "prediction", "storage"),
    *("summaries", "diagnostics", "preparation", "terms", "sampler", "simulation", "likelihoods", "cells"),
    *("estimators", "core", "distributions", "tables", "reading", "graphs", "numerics", "compiling"),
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


@pytest.mark.parametrize(("name", "broken"), [("pyarrow", "16.1"), ("typer", "0.17.4")])
def test_versions_known_to_fail_are_not_allowed(name, broken):
    (requirement,) = (found for found in map(Requirement, PROJECT["dependencies"]) if found.name == name)
    assert broken not in requirement.specifier


def test_the_manual_has_the_extras_and_the_flag_that_a_gpu_needs():
    page = (ROOT / "docs/devices.md").read_text(encoding="utf-8")
    extras = {
        extra: Requirement(PROJECT["optional-dependencies"][extra][0]).extras
        for extra in re.findall(r'"\.\[(\w+)\]"', page)
    }
    assert extras == {"cuda": {"cuda13"}, "cuda12": {"cuda12"}}
    assert "--xla_gpu_exclude_nondeterministic_ops" in page


def modules_that_mention(pattern):
    paths = (ROOT / "dirichlet_t").rglob("*.py")
    return [
        path.name for path in paths if re.search(pattern, path.read_text(encoding="utf-8"), re.IGNORECASE)
    ]


def test_covariates_and_lags_keep_to_their_homes():
    assert len(modules_that_mention(r"covariate|(\b|_)lag")) <= 30


def test_no_private_part_of_jax_is_used():
    assert modules_that_mention(r"\b_src\b") == []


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
