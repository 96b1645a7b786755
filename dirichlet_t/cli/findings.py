"""What the command prints of a finished fit."""

from pathlib import Path
from typing import Any

from dirichlet_t.cli import groups, subjects
from dirichlet_t.cli.terminal import say, show_edges, show_table
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.results.result import Result

_SUSPECT_CELLS_SHOWN = 10


def show_result(result: Result, out: Path, selection: dict[str, Any]) -> None:
    """The edges on standard output, and the rest on standard error."""
    edges = result.edges(**selection)
    options = result.options
    say("Each pair below stays associated when all the other variables are held fixed.", stderr=True)
    show_edges(edges)
    if edges.empty:
        say("No edge is certain enough to list. Every pair is in edge_probs.csv.", stderr=True)
    groups.show_differences(result, selection)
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
        show_edges(result.lagged_edges(**selection))
    subjects.show_subjects(result, selection)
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
