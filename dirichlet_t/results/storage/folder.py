"""The folder of tables, result and report that the command writes."""

import re
from pathlib import Path

import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.results.labels import label_text
from dirichlet_t.results.result import Result
from dirichlet_t.results.storage.atomic import StrPath, atomic_paths

FILE_NAMES = ("edges.csv", "edge_probs.csv", "outliers.csv", "result.nc", "report.html")
# Where decimals have commas, spreadsheets split on semicolons, even inside the quotes of a later column.
_FORMULA_START = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[=+\-@])""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_folder(
    result: Result, out: StrPath, *, fdr: float | None = None, threshold: float | None = None
) -> list[Path]:
    """Write `FILE_NAMES` into `out`, replacing all of an earlier set or none, and return their paths."""
    edges = result.edges(fdr=fdr, threshold=threshold)
    folder = Path(out).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another.") from error
    paths = [folder / name for name in FILE_NAMES]
    with atomic_paths(paths) as (edges_file, matrix_file, outliers_file, result_file, report_file):
        _write_table(edges, ["source", "target"], edges_file)
        _write_matrix(result.edge_probs, matrix_file)
        _write_table(result.outliers(), ["row", "variable"], outliers_file)
        result.save(result_file)
        result.report(report_file, fdr=fdr, threshold=threshold)
    return paths


def spreadsheet_text(label: object) -> str:
    """The label, with an apostrophe wherever a spreadsheet could take what follows for a formula."""
    text = label_text(label)
    return text if _NUMBER.fullmatch(text) else _FORMULA_START.sub("'", text)


def _write_table(table: pd.DataFrame, label_columns: list[str], path: Path) -> None:
    texts = {name: [spreadsheet_text(label) for label in table[name]] for name in label_columns}
    table.assign(**texts).to_csv(path, index=False)


def _write_matrix(matrix: pd.DataFrame, path: Path) -> None:
    texts = [spreadsheet_text(label) for label in matrix.columns]
    pd.DataFrame(matrix.to_numpy(), texts, texts).to_csv(path, index_label="variable")
