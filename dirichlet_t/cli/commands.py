"""The subcommands.

Imports wait until they are needed: help does not load pandas, and bad input is refused before JAX loads.
"""

import atexit
import gc
import io
import sys
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dirichlet_t import __version__
from dirichlet_t.cli import flags, terminal, values
from dirichlet_t.cli.folders import (
    FILE_NAMES,
    OPTIONAL_NAMES,
    SCREENING_NAMES,
    check_inputs_are_safe,
    check_output_folder,
    names_for,
)
from dirichlet_t.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from dirichlet_t.results.result import Result
    from dirichlet_t.tables.table import Table

OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"dirichlet-t {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find which variables depend directly on each other, and which cells are outliers."""


@app.command()
@flags.with_reading
def inspect(
    context: typer.Context,
    file: flags.File,
    margins: flags.Margins = None,
    covariates: flags.Covariates = None,
    lags: flags.Lags = None,
    series: flags.Series = None,
    time: flags.Time = None,
    groups: flags.Groups = None,
    factors: flags.Factors = None,
    **reading: Any,
) -> None:
    """Show how a file is read, the kind of each column, and any warning, without sampling."""
    from dirichlet_t.reading.notes import Notes
    from dirichlet_t.tables.design.request import RowOptions
    from dirichlet_t.tables.review import Request

    with terminal.plain_messages():
        kinds = values.margins(margins)
        rows = RowOptions(**values.row_options(context.params))
        frame = _read(file, reading, rows.names)
        notices = Notes.attached_to(frame).notices
        described = None
        shown = frame
        try:
            table, chosen, _ = Request.of(frame, kinds, True, rows).review(has_factors=bool(factors))
            notices = list(table.notices)
            described = chosen.describe(table.columns)
            shown = frame.loc[:, table.columns]
        finally:  # A table that is refused is shown too.
            terminal.show_contents(shown, notices, described)


def _read(file: Path, reading: dict[str, Any], aside: list[str]) -> "pd.DataFrame":
    from dirichlet_t.reading.read import read_frame

    return read_frame(file, **values.reading_options(reading), needed=aside, spare_text=True)


@app.command()
@flags.with_reading
def fit(
    context: typer.Context,
    file: flags.File,
    out: flags.Out,
    fdr: flags.Fdr = None,
    threshold: flags.Threshold = None,
    evidence: flags.Evidence = False,
    sensitivity: flags.Sensitivity = False,
    likelihood: flags.Likelihood = None,
    graph: flags.Graph = None,
    margins: flags.Margins = None,
    replaced: flags.Replaced = None,
    replaced_share: flags.ReplacedShare = None,
    covariates: flags.Covariates = None,
    lags: flags.Lags = None,
    series: flags.Series = None,
    time: flags.Time = None,
    groups: flags.Groups = None,
    factors: flags.Factors = None,
    nu: flags.Nu = None,
    alpha: flags.Alpha = None,
    row_alpha: flags.RowAlpha = None,
    edge_prior: flags.EdgePrior = None,
    difference_prior: flags.DifferencePrior = None,
    scale: flags.Scale = None,
    delta: flags.Delta = None,
    slab_scale: flags.SlabScale = None,
    mean: flags.Mean = None,
    standardize: flags.Standardize = None,
    num_chains: flags.NumChains = None,
    num_warmup: flags.NumWarmup = None,
    num_samples: flags.NumSamples = None,
    tolerance: flags.Tolerance = None,
    device: flags.Device = None,
    seed: flags.Seed = None,
    checkpoint: flags.Checkpoint = None,
    cache: flags.Cache = None,
    progress_bar: flags.Progress = None,
    **reading: Any,
) -> None:
    """Fit a table, write the results and a report into a folder, and print the edges."""
    from dirichlet_t.tables.design.request import RowOptions
    from dirichlet_t.tables.review import Request, checked_table

    with terminal.plain_messages():
        options = values.fitting_options(context.params)
        selection = values.edge_selection(fdr, threshold)
        check_inputs_are_safe(out, (*FILE_NAMES, *OPTIONAL_NAMES), file, checkpoint)
        check_output_folder(out, names_for(context.params))
        rows = RowOptions(**values.row_options(context.params))
        frame = _read(file, reading, rows.names)
        table = replace(checked_table(frame, rows), source=file.name)
        Request.of(table, options.get("margins", "auto"), True, rows)
        for line in terminal.describe_shape(frame.loc[:, table.columns]), *table.notices:
            terminal.say(line, stderr=True)
        _fit_and_write(table, options, out, selection, evidence, sensitivity)


@app.command()
@flags.with_reading
def screen(
    result: flags.SavedResult,
    file: flags.File,
    out: flags.Out,
    threshold: flags.CellThreshold = 0.5,
    seed: flags.Seed = None,
    **reading: Any,
) -> None:
    """Judge and clean the rows of a file with a saved fit. A long text file is never held whole."""
    from dirichlet_t.cli.output import write_screening
    from dirichlet_t.storage import netcdf

    with terminal.plain_messages():
        values.edge_selection(None, threshold)
        check_inputs_are_safe(out, SCREENING_NAMES, file)
        check_output_folder(out, SCREENING_NAMES)
        contents = netcdf.read(result / "result.nc" if result.is_dir() else result)
        if (out / "result.nc").exists():
            raise ValueError(f"{str(out)!r} holds a fit, whose tables would be lost. Choose another --out.")
        stream = contents.description.new_rows(file, **values.reading_options(reading))
        first = next(stream)
        from dirichlet_t.prediction.screening import screen_rows

        verdicts = screen_rows(contents, chain([first], stream), seed or 0)
        num_rows, num_flagged = write_screening(verdicts, out, threshold)
        terminal.say(f"Screened {num_rows:,} rows, and flagged {num_flagged:,} cells.")
        terminal.say(f"Wrote {', '.join(SCREENING_NAMES)} to {out}.", stderr=True)


@app.command()
def demo(out: flags.Out = Path("demo"), progress_bar: flags.Progress = None) -> None:
    """Simulate a survey with wrong cells, fit it, and compare with the truth. Writes into ./demo."""
    from dirichlet_t.tables.table import as_table

    with terminal.plain_messages():
        check_output_folder(out)
        from dirichlet_t.cli.demo import simulate_study

        data, adjacency, num_wrong = simulate_study()
        terminal.say(
            f"Simulated {len(data)} plots of land with {data.shape[1]} measurements each. "
            f"{adjacency.sum() // 2} pairs depend directly on each other, and {num_wrong} cells are wrong.",
            stderr=True,
        )
        options = {"progress_bar": progress_bar is not False}
        scores = _fit_and_write(as_table(data, for_margins=True), options, out, {"fdr": 0.1}).compare(
            adjacency
        )
        terminal.say(
            f"Against the true graph: ROC area {scores.roc_auc:.2f}, average precision "
            f"{scores.average_precision:.2f}. The listed edges have precision {scores.precision:.2f}, "
            f"recall {scores.recall:.2f} and F1 {scores.f1:.2f}."
        )


def _fit_and_write(
    table: "Table",
    options: dict[str, Any],
    out: Path,
    selection: dict[str, Any],
    evidence: bool = False,
    sensitivity: bool = False,
) -> "Result":
    from dirichlet_t import fitting
    from dirichlet_t.cli.output import rescue, write_folder
    from dirichlet_t.storage.atomic import FileInUseError

    result = fitting.fit(table, **values.with_priors(options))
    for notice in result.info.notices[len(table.notices) :]:
        terminal.say(notice, stderr=True)
    extras: dict[str, Any] = {"evidence": True} if evidence else {}
    if table.side.columns.size:
        extras["side"] = table.side
    if (
        sensitivity
        and not result.interrupted
        and _tried_other_priors(result, options.get("progress_bar", True))
    ):
        extras["sensitivity"] = True
    try:
        write_folder(result, out, **selection, **extras)
    except FileInUseError:
        raise
    except (OSError, InputError) as error:
        raise InputError(f"{error} {rescue(result, out)}") from None
    terminal.show_result(result, out, selection)
    if result.interrupted:
        raise typer.Exit(terminal.INTERRUPTED)
    return result


def _tried_other_priors(result: "Result", progress_bar: bool) -> bool:
    """Whatever ends the refits, the fit itself is still to be written."""
    try:
        changes = result.sensitivity(progress_bar=progress_bar)
    except (KeyboardInterrupt, FloatingPointError, InputError) as error:
        terminal.say(f"Warning: The fits under other priors did not finish. {error}", stderr=True)
        return False
    terminal.say(
        f"Findings that change under other priors: {len(changes):,}, in sensitivity.csv.", stderr=True
    )
    return True


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For names that the terminal cannot show.
    # The process is ours, and its objects last. Searching them for garbage, on the way and again when Python
    # ends, would be a fifth of a short run.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    app(prog_name="dirichlet-t")
