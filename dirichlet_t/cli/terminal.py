"""What the command prints. Names come from users' files, so nothing is read as markup."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dirichlet_t.errors import DirichletTWarning
from dirichlet_t.likelihoods import LIKELIHOODS

if TYPE_CHECKING:
    import pandas as pd

    from dirichlet_t.results.result import Result

BAD_INPUT = 2
INTERRUPTED = 130

_SUSPECT_CELLS_SHOWN = 10
_COLUMNS_SHOWN = 30
_IN_DATA_UNITS = ("value", "expected", "min", "median", "max")
_UNLIMITED_WIDTH = 10_000


def say(message: object, *, stderr: bool = False) -> None:
    typer.echo(_printable(message), err=stderr)


def show_table(frame: pd.DataFrame, *, stderr: bool = False) -> None:
    table = Table(box=None, pad_edge=False)
    for name, dtype in frame.dtypes.items():
        table.add_column(Text(str(name)), justify="right" if dtype.kind in "if" else "left", overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*map(_cell, frame.columns, row))
    console = Console(stderr=stderr)
    if not console.is_terminal:
        console.width = _UNLIMITED_WIDTH
    console.print(table)


def show_contents(frame: pd.DataFrame, notices: list[str], margins: pd.DataFrame | None) -> None:
    """The shape of a table, what was assumed in reading it, and a summary of its first columns."""
    import pandas as pd

    from dirichlet_t.reading.notes import Notes, listed
    from dirichlet_t.tables.categories import number_categories

    say(describe_shape(frame))
    for notice in notices:
        say(notice)
    if frame.empty:
        return
    say(f"Rows: {listed(frame.index, most=3)}")
    say("")
    shown = number_categories(frame, Notes())[0].select_dtypes("number").iloc[:, :_COLUMNS_SHOWN]
    summary = {
        "missing": shown.isna().sum(),
        "min": shown.min(),
        "median": shown.median(),
        "max": shown.max(),
    }
    if margins is not None:
        summary |= dict(margins.iloc[:_COLUMNS_SHOWN].items())
    show_table(pd.DataFrame(summary).reset_index(names="variable"))
    if hidden := frame.shape[1] - shown.shape[1]:
        say(f"and {hidden:,} more variables")


def describe_shape(frame: pd.DataFrame) -> str:
    n, p = frame.shape
    return f"{n:,} observations of {p:,} variables; missing cells: {frame.isna().to_numpy().sum():,}."


def show_result(result: Result, out: Path, selection: dict[str, Any]) -> None:
    """The edges on standard output, and the rest on standard error."""
    edges = result.edges(**selection)
    options = result.options
    say("Each pair below stays associated when all the other variables are held fixed.", stderr=True)
    _show_edges(edges)
    if edges.empty:
        say("No edge is certain enough to list. Every pair is in edge_probs.csv.", stderr=True)
    if result.groups:
        _show_differences(result, selection)
    if "factors" in options:
        say("", stderr=True)
        say(
            "The edges are among what these hidden factors leave. Their loadings are in loadings.csv.",
            stderr=True,
        )
        show_table(result.factors().reset_index(), stderr=True)
    if options.get("lags"):
        say("")
        say("Lagged edges, from the past of the source to the target:")
        _show_edges(result.lagged_edges(**selection))
    if LIKELIHOODS[options["likelihood"]].has_patterns:
        say("", stderr=True)
        say(
            f"Blocks of rows and variables that went astray together: {len(result.outlier_blocks()):,}, in "
            "outlier_blocks.csv.",
            stderr=True,
        )
    suspects = result.outliers(threshold=0.5)
    if not suspects.empty:
        say("", stderr=True)
        say(f"The most suspect cells, of {len(suspects):,} that are probably outliers:", stderr=True)
        show_table(suspects.head(_SUSPECT_CELLS_SHOWN).drop(columns=["lower", "upper"]), stderr=True)
    outlying = result.outlying_rows()
    if not outlying.empty:
        say("", stderr=True)
        say(f"The most unusual rows, of {len(outlying):,} that are outlying as a whole:", stderr=True)
        show_table(outlying.head(_SUSPECT_CELLS_SHOWN), stderr=True)
    say("", stderr=True)
    verdict = "The run converged." if result.converged else "The run did NOT converge: do not rely on it yet."
    say(verdict, stderr=True)
    say(f"Wrote the results to {out}. Open {out / 'report.html'} in a browser.", stderr=True)


def _show_differences(result: Result, selection: dict[str, Any]) -> None:
    say("Those are the edges that any group has. Each group's own are in group_edges.csv.", stderr=True)
    overall = result.sameness().iloc[0]
    say("")
    say(
        f"The probability that the groups have the same network is {overall['probability']:.3f}, with a "
        f"Bayes factor of {overall['bayes_factor']:.3g}."
    )
    differences = result.differences(**selection)
    if differences.empty:
        say("No difference is certain enough to list. Every pair is in differences.csv.")
        return
    say("Pairs whose partial correlation differs, as the second group's less the first's:")
    _show_edges(
        differences[["source", "target", "probability", "first", "second", "difference", "lower", "upper"]]
    )


def _show_edges(edges: pd.DataFrame) -> None:
    from dirichlet_t.summaries.edges import LIKELY

    unlikely = edges["probability"] < LIKELY
    show_table(edges[~unlikely])
    if unlikely.any():
        say("")
        say("Listed, but less likely than not:")
        show_table(edges[unlikely])


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print warnings as single lines, and turn bad input and Ctrl-C into a line and an exit status."""

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        say(f"Warning: {message}", stderr=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", DirichletTWarning)
        warnings.showwarning = show_warning
        try:
            yield
        except (ValueError, OSError) as error:
            say(f"Error: {error}", stderr=True)
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            say("Interrupted.", stderr=True)
            raise typer.Exit(INTERRUPTED) from None


def _cell(column: str, value: object) -> Text:
    if isinstance(value, float):
        return Text(f"{value:.6g}" if column in _IN_DATA_UNITS else f"{value:.3f}")
    return Text(_printable(value))


def _printable(value: object) -> str:
    """Text with its control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(value))
