"""What the command prints. Names come from users' files, so nothing is read as markup."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dirichlet_t.errors import DirichletTWarning

if TYPE_CHECKING:
    import pandas as pd


BAD_INPUT = 2
INTERRUPTED = 130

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


def show_edges(edges: pd.DataFrame) -> None:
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
