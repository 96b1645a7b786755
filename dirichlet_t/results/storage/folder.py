"""The folders of tables, result and report that the command writes."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.results.labels import label_text
from dirichlet_t.results.result import Result
from dirichlet_t.results.storage.atomic import StrPath, atomic_paths
from dirichlet_t.results.verdicts import Verdicts

FILE_NAMES = ("edges.csv", "edge_probs.csv", "outliers.csv", "cleaned.csv", "result.nc", "report.html")
SCREENING_NAMES = ("outliers.csv", "outlier_probs.csv", "cleaned.csv")
# Where decimals have commas, spreadsheets split on semicolons, even inside the quotes of a later column.
_FORMULA_START = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[=+\-@])""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_folder(
    result: Result, out: StrPath, *, fdr: float | None = None, threshold: float | None = None
) -> list[Path]:
    """Write `FILE_NAMES` into `out`, replacing all of an earlier set or none, and return their paths."""
    edges = result.edges(fdr=fdr, threshold=threshold)
    paths = _paths(out, FILE_NAMES)
    with atomic_paths(paths) as (
        edges_file,
        matrix_file,
        outliers_file,
        cleaned_file,
        result_file,
        report_file,
    ):
        _write_table(edges, ["source", "target"], edges_file)
        _write_cells(result.edge_probs, matrix_file, corner="variable")
        _write_table(result.outliers(), ["row", "variable"], outliers_file)
        _write_cells(result.cleaned, cleaned_file)
        result.save(result_file)
        result.report(report_file, fdr=fdr, threshold=threshold)
    return paths


def write_screening(stream: Iterable[Verdicts], out: StrPath, threshold: float) -> tuple[int, int]:
    """Write `SCREENING_NAMES` as the verdicts come, in the rows' order. Return the rows and flagged cells."""
    num_rows = num_flagged = 0
    with atomic_paths(_paths(out, SCREENING_NAMES)) as (outliers_file, probabilities_file, cleaned_file):
        for verdicts in stream:
            mode, flagged = "a" if num_rows else "w", verdicts.table(threshold, in_order=True)
            _write_table(flagged, ["row", "variable"], outliers_file, mode)
            _write_cells(verdicts.labelled(verdicts.outlier_probs.round(4)), probabilities_file, mode)
            _write_cells(verdicts.labelled(verdicts.cleaned()), cleaned_file, mode)
            num_rows, num_flagged = num_rows + len(verdicts.rows), num_flagged + len(flagged)
    return num_rows, num_flagged


def _paths(out: StrPath, names: tuple[str, ...]) -> list[Path]:
    folder = Path(out).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another.") from error
    return [folder / name for name in names]


def spreadsheet_text(label: object) -> str:
    """The label, with an apostrophe wherever a spreadsheet could take what follows for a formula."""
    text = label_text(label)
    return text if _NUMBER.fullmatch(text) else _FORMULA_START.sub("'", text)


def _write_table(table: pd.DataFrame, label_columns: list[str], path: Path, mode: str = "w") -> None:
    texts = {name: [spreadsheet_text(label) for label in table[name]] for name in label_columns}
    table.assign(**texts).to_csv(path, index=False, mode=mode, header=mode == "w")


def _write_cells(table: pd.DataFrame, path: Path, mode: str = "w", corner: str = "") -> None:
    rows, columns = ([spreadsheet_text(label) for label in axis] for axis in table.axes)
    corner = corner or spreadsheet_text(table.index.name or "row")
    pd.DataFrame(table.to_numpy(), rows, columns).to_csv(
        path, index_label=corner, mode=mode, header=mode == "w"
    )
