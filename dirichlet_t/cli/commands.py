"""The subcommands.

Imports wait until they are needed: help does not load pandas, and bad input is refused before JAX loads.
"""

import atexit
import gc
import io
import sys
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dirichlet_t import __version__
from dirichlet_t.cli import assessments, flags, terminal, values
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
    from dirichlet_t.choosing.settle import Settled
    from dirichlet_t.results.result import Result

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
@flags.adding(flags.TABLE, flags.READING)
def inspect(context: typer.Context, file: flags.File, **others: Any) -> None:
    """Show how a file is read, what a fit would choose for it, and each column's kind, without sampling."""
    from dirichlet_t.choosing.options import TableOptions
    from dirichlet_t.choosing.settle import settle_source
    from dirichlet_t.choosing.source import Source
    from dirichlet_t.reading.notes import Notes
    from dirichlet_t.tables.review import Request

    with terminal.plain_messages():
        options = TableOptions.of(values.table_options(context.params))
        source = Source(file, options, values.reading_options(context.params))
        shown = source.frame(options)
        notices = Notes.attached_to(shown).notices
        described = None
        try:
            settled = settle_source(source, options)
            chosen = settled.options
            request = Request.of(settled.table, chosen.margins, True, settled.rows, chosen.compositional)
            table, margins, _, _ = request.review()
            shown, notices, described = table.as_frame(), list(table.notices), margins.describe(table.columns)
        finally:  # A table that is refused is shown too.
            terminal.show_contents(shown, notices, described)


@app.command()
@flags.adding(flags.FITTING, flags.TABLE, flags.READING)
def fit(
    context: typer.Context,
    file: flags.File,
    out: flags.Out,
    fdr: flags.Fdr = None,
    threshold: flags.Threshold = None,
    evidence: flags.Evidence = False,
    sensitivity: flags.Sensitivity = False,
    **others: Any,
) -> None:
    """Fit a table, write the results and a report into a folder, and print the edges."""
    with terminal.plain_messages():
        options = values.fitting_options(others)
        selection = values.edge_selection(fdr, threshold)
        check_inputs_are_safe(out, (*FILE_NAMES, *OPTIONAL_NAMES), file, options.get("checkpoint"))
        check_output_folder(out, names_for(options | {"evidence": evidence, "sensitivity": sensitivity}))
        settled = _settled(file, options, values.reading_options(context.params))
        _fit_and_write(settled, options, out, selection, evidence, sensitivity)


def _settled(data: Any, options: dict[str, Any], reading: dict[str, Any] | None = None) -> "Settled":
    """Inspect the table and say what was chosen. Only a run that resumes loads JAX for that."""
    from dirichlet_t.choosing.options import TableOptions
    from dirichlet_t.choosing.settle import settle
    from dirichlet_t.tables.review import Request

    if "checkpoint" in options and options["checkpoint"].expanduser().exists():
        from dirichlet_t.running.checkpoint import Checkpoint
        from dirichlet_t.running.run_options import RunOptions

        saved = Checkpoint(options["checkpoint"], RunOptions())
        settled = saved.settle(data, TableOptions.of(options), reading)
    else:
        settled = settle(data, TableOptions.of(options), reading)
    Request.of(settled.table, settled.options.margins, True, settled.rows, settled.options.compositional)
    for line in terminal.describe_shape(settled.table.as_frame()), *settled.table.notices:
        terminal.say(line, stderr=True)
    return settled


@app.command()
@flags.adding(flags.READING)
def screen(
    result: flags.SavedResult,
    file: flags.File,
    out: flags.Out,
    threshold: flags.CellThreshold = 0.5,
    seed: flags.Seed = None,
    **others: Any,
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
        stream = contents.description.new_rows(file, **values.reading_options(others))
        first = next(stream)
        from dirichlet_t.prediction.screening import screen_rows

        verdicts = screen_rows(contents, chain([first], stream), seed or 0)
        num_rows, num_flagged = write_screening(verdicts, out, threshold)
        terminal.say(f"Screened {num_rows:,} rows, and flagged {num_flagged:,} cells.")
        terminal.say(f"Wrote {', '.join(SCREENING_NAMES)} to {out}.", stderr=True)


for assessment in assessments.check, assessments.stability, assessments.plan:
    app.command()(assessment)


@app.command()
def demo(out: flags.Out = Path("demo"), progress_bar: flags.Progress = None) -> None:
    """Simulate a survey with wrong cells, fit it, and compare with the truth. Writes into ./demo."""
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
        scores = _fit_and_write(_settled(data, options), options, out, {"fdr": 0.1}).compare(adjacency)
        terminal.say(
            f"Against the true graph: ROC area {scores.roc_auc:.2f}, average precision "
            f"{scores.average_precision:.2f}. The listed edges have precision {scores.precision:.2f}, "
            f"recall {scores.recall:.2f} and F1 {scores.f1:.2f}."
        )


def _fit_and_write(
    settled: "Settled",
    options: dict[str, Any],
    out: Path,
    selection: dict[str, Any],
    evidence: bool = False,
    sensitivity: bool = False,
) -> "Result":
    from dirichlet_t import fitting
    from dirichlet_t.cli.findings import show_result
    from dirichlet_t.cli.output import rescue, write_folder
    from dirichlet_t.storage.atomic import FileInUseError

    check_output_folder(out, names_for(options | dict(settled.choices)))
    result = fitting.fit(settled, **values.with_priors(options))
    for notice in result.info.notices[len(settled.table.notices) :]:
        terminal.say(notice, stderr=True)
    extras: dict[str, Any] = {"evidence": True} if evidence else {}
    if settled.side.columns.size:
        extras["side"] = settled.side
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
    show_result(result, out, selection)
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
