"""The command's files in a folder without a manifest, as versions up to 0.3 wrote it.

A file is recognised only if the rest of its set is there, it starts as the command's file of that name does,
and it has not been modified since the set was finished.
"""

import csv
import re
from pathlib import Path

from dirichlet_t.errors import InputError

_SECONDS_TO_FINISH = 5  # allows for coarse clocks, and for the order in which a folder's files are copied
_CHARACTERS_COMPARED = 1 << 20
_EDGES = "source,target,probability,mcse,partial_correlation,lower,upper\n"
_OUTLIERS = {
    "outliers.csv": "row,variable,value,probability,tau[,\n]",
    "outlying_rows.csv": "row,probability,tau,position\n",
}
_FIT = _OUTLIERS | {
    "edges.csv": _EDGES,
    "edge_probs.csv": "variable,",
    "nodes.csv": "variable,strength,strength_lower,strength_upper,",
    "communities.csv": "variable,community,stability,bridge_strength,",
    "network.graphml": r'.*\n<graphml .*\n( *<key .*\n)* *<key id="name" for="node" attr.name="name"',
    "report.html": r"(?s)\s*<!DOCTYPE html>.{0,400}script-src 'sha256-.{0,60}<title>Network of ",
    "evidence.csv": "source,target,probability,prior_probability,bayes_factor,mcse,verdict",
    "coefficients.csv": "variable,covariate,.*lower,upper",
    "lagged_edges.csv": "source,target,lag,probability,mcse,",
    "outlier_blocks.csv": "rows,variables,num_rows,num_variables,probability,",
    "group_edges.csv": f"group,{_EDGES}",
    "differences.csv": "source,target,probability,mcse,bayes_factor,verdict,",
    "node_differences.csv": "variable,probability,num_differences,",
    "sameness.csv": "groups,probability,mcse,prior_probability,bayes_factor,",
    "factors.csv": "factor,share,lower,upper,probability,in_use\n",
    "loadings.csv": r"variable(,factor \d+)+\n",
    "factor_scores.csv": r"row(,factor \d+)+\n",
    "sensitivity.csv": "source,target,finding,selection_changes,verdict_changes,",
}


def recognised_files(files: dict[str, Path]) -> list[str]:
    """Of a folder's files, by name, those that `fit`, `demo` or `screen` plainly wrote."""
    if "result.nc" in files:
        names = _starting_as(files, _FIT)
        if not ({"edge_probs.csv", "report.html"} & set(names) and _is_result(files["result.nc"])):
            return []
        names += ["result.nc", *_cleaned(files, "edge_probs.csv")]
        written_last = {"result.nc", "report.html"} & set(names)
    else:
        names = _starting_as(files, _OUTLIERS)
        if not (names == list(_OUTLIERS) and _cleaned(files, "outlier_probs.csv")):
            return []
        names += ["outlier_probs.csv", "cleaned.csv"]
        written_last = set(names)
    finished = min(files[name].stat().st_mtime for name in written_last) + _SECONDS_TO_FINISH
    # The report can take minutes to follow the result, so its time says nothing.
    return [name for name in names if name == "report.html" or files[name].stat().st_mtime <= finished]


def _start(path: Path) -> str:
    with path.open(encoding="utf-8", errors="replace") as stream:
        return stream.read(_CHARACTERS_COMPARED)


def _starting_as(files: dict[str, Path], patterns: dict[str, str]) -> list[str]:
    return [
        name for name, start in patterns.items() if name in files and re.match(start, _start(files[name]))
    ]


def _cleaned(files: dict[str, Path], matrix: str) -> list[str]:
    """`cleaned.csv` has no fixed header, but it starts with the same variables as the `matrix` beside it."""
    if not {matrix, "cleaned.csv"} <= files.keys():
        return []
    try:
        variables, columns = (
            next(csv.reader(_start(files[name]).split("\n")))[1:] for name in (matrix, "cleaned.csv")
        )
    except csv.Error:
        return []
    return ["cleaned.csv"] if variables and columns[: len(variables)] == variables else []


def _is_result(path: Path) -> bool:
    from dirichlet_t.storage import netcdf  # It loads pandas, which the command's help must not.

    try:
        netcdf.read(path)
    except InputError:
        return False
    return True
