"""The subcommands that assess a saved fit: check, stability and plan."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dirichlet_t.cli import flags, terminal, values
from dirichlet_t.cli.folders import check_output_folder, replacing_files
from dirichlet_t.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from dirichlet_t.results.result import Result

FAILED_CHECK = 1
Out = Annotated[Path | None, typer.Option(help="A folder for the table and the figure.", metavar="DIR")]
Device = Annotated[str, typer.Option(help="cpu, gpu or auto.", metavar="KIND")]


def check(
    result: flags.SavedResult, out: Out = None, seed: flags.Seed = None, progress_bar: flags.Progress = None
) -> None:
    """Compare a fitted table with replicates from its model. The exit status is 1 if a check fails."""
    with terminal.plain_messages():
        fitted = _opened(result, out, "checks")
        from dirichlet_t.assessing import checking

        found = checking.check(fitted, seed=seed or 0, progress_bar=progress_bar is not False)
        _deliver(found, found.table.reset_index(), out, "checks")
    if not found.passed:
        raise typer.Exit(FAILED_CHECK)


def stability(
    result: flags.SavedResult,
    out: Out = None,
    num_subsets: Annotated[int, typer.Option(help="The subsets to fit for each share.", metavar="N")] = 20,
    device: Device = "auto",
    seed: flags.Seed = None,
    progress_bar: flags.Progress = None,
) -> None:
    """Find how many rows or subjects could be dropped before a saved fit's network changes."""
    with terminal.plain_messages():
        fitted = _opened(result, out, "stability")
        from dirichlet_t.assessing import case_dropping

        run: dict[str, Any] = {"device": device, "seed": seed or 0, "progress_bar": progress_bar is not False}
        found = case_dropping.stability(fitted, num_subsets=num_subsets, **run)
        _deliver(found, found.table, out, "stability")


def plan(
    result: flags.SavedResult,
    sizes: Annotated[
        list[str], typer.Option(help="The numbers of rows to try, as 100,200,400.", metavar="ROWS")
    ],
    out: Out = None,
    num_tables: Annotated[int, typer.Option(help="The tables to fit for each size.", metavar="N")] = 40,
    fdr: flags.Fdr = None,
    threshold: flags.Threshold = None,
    device: Device = "auto",
    seed: flags.Seed = None,
    progress_bar: flags.Progress = None,
) -> None:
    """Find how much of a saved fit's network would be recovered from each number of rows."""
    with terminal.plain_messages():
        words = " ".join(sizes).replace(",", " ").split()
        if not all(map(str.isdecimal, words)):
            raise InputError("--sizes must list whole numbers, as in --sizes 100,200,400.")
        run: dict[str, Any] = values.edge_selection(fdr, threshold)
        run |= {"device": device, "seed": seed or 0, "progress_bar": progress_bar is not False}
        fitted = _opened(result, out, "plan")
        from dirichlet_t.assessing import planning

        found = planning.plan(fitted, list(map(int, words)), num_tables=num_tables, **run)
        _deliver(found, found.table.reset_index(), out, "plan")


def _opened(path: Path, out: Path | None, name: str) -> "Result":
    from dirichlet_t.results.result import load

    if out is not None:
        check_output_folder(out, (f"{name}.csv", f"{name}.png"))
    return load(path / "result.nc" if path.is_dir() else path)


def _deliver(found: Any, table: "pd.DataFrame", out: Path | None, name: str) -> None:
    terminal.show_table(table)
    terminal.say(found.sentence)
    if out is None:
        return
    from matplotlib.figure import Figure

    from dirichlet_t.cli.output import write_table

    with replacing_files(out, (f"{name}.csv", f"{name}.png")) as (table_file, figure_file):
        write_table(table, table_file)
        figure = Figure(layout="constrained")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the table has every name
            found.plot(ax=figure)
            figure.savefig(figure_file, format="png", dpi=170)
    terminal.say(f"Wrote {name}.csv and {name}.png to {out}.", stderr=True)
