"""The folders of tables, result and report that the command writes."""

import re
import secrets
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from dirichlet_t.cli import groups, subjects
from dirichlet_t.cli.folders import FILE_NAMES, OPTIONAL_NAMES, SCREENING_NAMES, replacing_files
from dirichlet_t.errors import InputError
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.results.result import Result
from dirichlet_t.storage.atomic import StrPath
from dirichlet_t.summaries.labels import label_text, label_texts
from dirichlet_t.summaries.verdicts import Verdicts

# Where decimals have commas, spreadsheets split on semicolons, even inside the quotes of a later column.
_FORMULA_START = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[=+\-@])""")
_LABEL_COLUMNS = "source", "target", "row", "variable", "covariate", "rows", "variables", "worst"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_folder(
    result: Result,
    out: StrPath,
    *,
    fdr: float | None = None,
    threshold: float | None = None,
    evidence: bool = False,
    sensitivity: bool = False,
    side: pd.DataFrame | None = None,
) -> None:
    """Write `FILE_NAMES` and those `OPTIONAL_NAMES` that apply. An earlier set goes whole, or stays.

    `side` has the columns of the input that are not variables, which `cleaned.csv` keeps.
    """
    rule: dict[str, Any] = {"fdr": fdr, "threshold": threshold}
    optional = _optional_tables(result, rule, evidence)
    if sensitivity:
        optional["sensitivity.csv"] = result.sensitivity()
    tables = {"edges.csv": result.edges(**rule), "outliers.csv": result.outliers(), **optional}
    tables["outlying_rows.csv"] = result.outlying_rows()
    bridges = result.nodes(communities=True).filter(like="bridge_strength")
    tables["communities.csv"] = _with_labels(pd.concat([result.communities(), bridges], axis=1), "variable")
    names = (*FILE_NAMES, *optional)
    with replacing_files(out, names, outdated=OPTIONAL_NAMES) as temporaries:
        files = dict(zip(names, temporaries, strict=True))
        for name, table in tables.items():
            write_table(table, files[name])
        _write_cells(result.edge_probs, files["edge_probs.csv"], corner="variable")
        _write_cells(result.nodes(), files["nodes.csv"], corner="variable")
        _write_cells(result.cleaned, files["cleaned.csv"], side=side)
        result.to_graphml(files["network.graphml"], **rule)
        result.save(files["result.nc"])
        result.report(files["report.html"], **rule, evidence=evidence, sensitivity=sensitivity)


def rescue(result: Result, out: Path) -> str:
    """Save the result alone in the first place that has room for it, and say where."""
    name = f"result-{secrets.token_hex(3)}.nc"
    places = (out.expanduser, Path.cwd, Path.home, lambda: Path(tempfile.gettempdir()))
    for place in places:
        with suppress(OSError, InputError, RuntimeError):
            path = place() / name
            result.save(path)
            return f"The fit is kept as {path}, which dirichlet_t.load opens."
    return "The fit could not be kept anywhere else either."


def _optional_tables(result: Result, rule: dict[str, Any], evidence: bool) -> dict[str, pd.DataFrame]:
    options = result.options
    tables = {"evidence.csv": result.evidence()} if evidence else {}
    if "covariates" in options:
        tables["coefficients.csv"] = result.coefficients()
    if options.get("lags"):
        tables["lagged_edges.csv"] = result.lagged_edges(**rule)
        tables["lagged_nodes.csv"] = _with_labels(result.lagged_nodes(), "variable")
    tables |= groups.group_tables(result, rule) | subjects.subject_tables(result, rule)
    if "factors" in options:
        tables["factors.csv"] = result.factors().reset_index()
        tables["loadings.csv"] = _with_labels(result.loadings, "variable")
        tables["factor_scores.csv"] = _with_labels(result.factor_scores, "row")
    if LIKELIHOODS[options["likelihood"]].has_patterns:
        blocks = result.outlier_blocks()
        lists = {
            name: [", ".join(label_texts(labels)) for labels in blocks[name]]
            for name in ("rows", "variables")
        }
        tables["outlier_blocks.csv"] = blocks.assign(**lists)
    return tables


def _with_labels(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """With the index as a first column of this name."""
    return table.set_axis(table.index.to_flat_index()).reset_index(names=name)


def write_screening(stream: Iterable[Verdicts], out: StrPath, threshold: float) -> tuple[int, int]:
    """Write `SCREENING_NAMES` as the verdicts come, in the rows' order. Return the rows and flagged cells."""
    num_rows = num_flagged = 0
    needs_positions = False
    with replacing_files(out, SCREENING_NAMES) as files:
        outliers_file, probabilities_file, cleaned_file, rows_file = files
        for verdicts in stream:
            mode = "a" if num_rows else "w"
            flagged = verdicts.table(threshold, in_order=True)
            if not num_rows:
                needs_positions = "position" in flagged
            flagged = flagged.drop(columns="position", errors="ignore")
            if needs_positions:
                flagged["position"] = num_rows + verdicts.flagged_cells(threshold, in_order=True)[0]
            write_table(flagged, outliers_file, mode)
            _write_cells(verdicts.labelled(verdicts.outlier_probs.round(4)), probabilities_file, mode)
            _write_cells(verdicts.labelled(verdicts.cleaned()), cleaned_file, mode, side=verdicts.judged.side)
            outlying = verdicts.outlying_rows(threshold, in_order=True)
            write_table(outlying.assign(position=outlying["position"] + num_rows), rows_file, mode)
            num_rows = num_rows + len(verdicts.rows)
            num_flagged = num_flagged + len(flagged)
    return num_rows, num_flagged


def spreadsheet_text(label: object) -> str:
    """The label, with an apostrophe wherever a spreadsheet could take what follows for a formula."""
    text = label_text(label)
    return text if _NUMBER.fullmatch(text) else _FORMULA_START.sub("'", text)


def write_table(table: pd.DataFrame, path: Path, mode: str = "w") -> None:
    texts = {
        name: [spreadsheet_text(label) for label in table[name]]
        for name in (*_LABEL_COLUMNS, *(*groups.LABEL_COLUMNS, *subjects.LABEL_COLUMNS))
        if name in table
    }
    table.assign(**texts).rename(columns=spreadsheet_text).to_csv(
        path, index=False, mode=mode, header=mode == "w"
    )


def _write_cells(
    table: pd.DataFrame, path: Path, mode: str = "w", corner: str = "", side: pd.DataFrame | None = None
) -> None:
    rows, columns = ([spreadsheet_text(label) for label in axis] for axis in table.axes)
    corner = corner or spreadsheet_text(table.index.name or "row")
    written = pd.DataFrame(table.to_numpy(), rows, columns)
    for name, column in () if side is None else side.items():
        texts = ["" if pd.isna(cell) else spreadsheet_text(cell) for cell in column]
        written.insert(written.shape[1], spreadsheet_text(name), texts, allow_duplicates=True)
    written.to_csv(path, index_label=corner, mode=mode, header=mode == "w")
