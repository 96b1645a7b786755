"""`plan`: how many rows a study needs, by fitting tables that are simulated from an expected network."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.assessing.given import contents_of
from dirichlet_t.choosing.options import OFF
from dirichlet_t.errors import DirichletTWarning, InputError
from dirichlet_t.fitting.many import fit_many
from dirichlet_t.prediction.records import as_records
from dirichlet_t.prediction.replicates import latent_rows
from dirichlet_t.results.findings import Finding
from dirichlet_t.results.result import Result
from dirichlet_t.simulation import simulate
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import LIKELY, select_edges

SHORT_RUN = {"num_chains": 1, "num_warmup": 96, "num_samples": 192}
ENOUGH = 0.8  # sensitivity
LEAST_EIGENVALUE = 1e-3  # of a precision matrix with a unit diagonal

Simulator = Callable[[int, np.random.Generator], np.ndarray]


def plan(
    network: Any,
    sizes: Sequence[int],
    *,
    num_tables: int = 40,
    fdr: float | None = None,
    threshold: float | None = None,
    executor: Executor | None = None,
    seed: int = 0,
    **options: Any,
) -> Finding:
    """Find how much of a network would be recovered from each number of rows.

    Args:
        network: A precision matrix, from which normal rows are drawn. Or a result, such as a pilot study's.
            Its edges of probability 0.5 or more are then the truth, and the simulated tables have its
            margins, its share of missing cells and its outliers. Covariates and hidden factors are left out.
        sizes: The numbers of rows to try.
        num_tables: How many tables to fit for each.
        fdr: The expected false discovery rate by which each fit selects its edges, as in `Result.edges`.
        threshold: Instead, the least probability of an edge.
        executor: Where the fits run, as in `fit_many`.
        seed: Fixes the tables and their fits.
        **options: Those of `fit`, such as `likelihood`, `device` or `progress_bar`. A result gives its own
            likelihood and kind of graph. By default each table gets one short chain.

    Returns:
        A DataFrame with a `sentence` and `plot()`, and a row for each size. `sensitivity` is the share of the
        true edges that are selected, and `false_share` is the share of the selected edges that are false.
        Each has a standard error, in a column that ends in _se.

    Raises:
        InputError: If the network has no edge, or comes from a fit with groups, subjects, lags or shares.
    """
    sizes = sorted({arguments.whole_number("each of the sizes", size, 5) for size in np.ravel(sizes)})
    num_tables = arguments.whole_number("num_tables", num_tables, 2)
    generator = np.random.default_rng(arguments.whole_number("seed", seed, 0))
    if isinstance(network, Result):
        precision, simulator = _from_result(contents_of(network))
        options = {name: network.options[name] for name in ("likelihood", "graph")} | options
    else:
        precision, simulator = _from_matrix(network)
    truth = np.triu(precision != 0, 1)
    if not sizes or not truth.any():
        raise InputError("plan needs at least one size, and a network with at least one edge.")
    arguments.probability("fdr or threshold", fdr or threshold or 0.0)

    rows = {}
    for size in sizes:
        tables = [simulator(size, generator) for _ in range(num_tables)]
        settings = OFF | SHORT_RUN | {"as_is": True} | options | {"seed": int(generator.integers(2**62))}
        with warnings.catch_warnings(
            action="ignore", category=DirichletTWarning
        ):  # short runs are enough here
            results = fit_many(tables, executor, **settings)
        counts = np.array([_count(contents_of(result), truth, fdr, threshold) for result in results])
        rows[size] = _shares(counts[:, 0], counts[:, 1], truth.sum())
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("rows")
    return Finding.of(table, _sentence(table, int(truth.sum())), "plan")


def _from_matrix(network: Any) -> tuple[np.ndarray, Simulator]:
    """Inverting a covariance matrix leaves rounding errors where there is no edge."""
    precision = simulate(network, 1, kind="gaussian").precision
    scale = np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    precision = np.where(np.abs(precision) > 1e-10 * scale, precision, 0.0)
    return precision, lambda n, generator: simulate(precision, n, kind="gaussian", seed=generator).data


def _from_result(contents: Contents) -> tuple[np.ndarray, Simulator]:
    if contents.group_labels is not None:
        raise InputError("plan needs one network. Give one group's, as result.groups[label].")
    if contents.lags or contents.info.options.get("series") or contents.margins.is_part.any():
        raise InputError(
            "plan draws independent rows of separate variables, and not subjects, lags or shares of a whole. "
            "For such rows with this network, give result.precision. docs/simulation-studies.md shows other "
            "designs."
        )
    contents = contents.for_new_rows
    precision = contents["precision"] * (
        (contents.edge_probs >= LIKELY) | np.eye(len(contents.columns), dtype=bool)
    )
    roots = np.sqrt(np.diag(precision))
    # Without its weak edges the matrix may not be positive definite. The others then shrink until it is.
    lacking = max(0.0, LEAST_EIGENVALUE - np.linalg.eigvalsh(precision / np.outer(roots, roots))[0])
    precision = (precision + lacking * np.diag(roots**2)) / (1 + lacking)
    missing = np.isnan(contents["data"])

    def simulator(n: int, generator: np.random.Generator) -> np.ndarray:
        chosen = generator.choice(snapshots.evenly_spaced(contents.snapshots, 2**30), 1)
        (draw,) = snapshots.unpack(contents.snapshots, chosen)
        means = np.tile(contents["mean"], (n, 1))
        latent = latent_rows(contents, draw._replace(precision=precision, loadings=None), means, generator)
        return np.where(generator.choice(missing, n), np.nan, as_records(contents, latent, means, generator))

    return precision, simulator


def _count(
    contents: Contents, truth: np.ndarray, fdr: float | None, threshold: float | None
) -> tuple[int, int]:
    """The true edges among those selected, and all of those. A fit may have set a constant column aside."""
    selection = select_edges(contents, fdr, threshold)
    places = contents.columns.to_numpy(int)
    return int(truth[places[selection.sources], places[selection.targets]].sum()), len(selection)


def _shares(true: np.ndarray, selected: np.ndarray, num_edges: int) -> dict[str, float]:
    """The false share is a ratio of totals over the tables, and has the standard error of such a ratio."""
    false_share = (selected - true).sum() / max(selected.sum(), 1)
    residuals = selected - true - false_share * selected
    return {
        "sensitivity": true.mean() / num_edges,
        "sensitivity_se": true.std(ddof=1) / num_edges / np.sqrt(len(true)),
        "false_share": false_share,
        "false_share_se": residuals.std(ddof=1) * np.sqrt(len(true)) / max(selected.sum(), 1),
    }


def _sentence(table: pd.DataFrame, num_edges: int) -> str:
    enough = table[table["sensitivity"] >= ENOUGH]
    row = table.iloc[-1] if enough.empty else enough.iloc[0]
    ending = "No size that was tried finds" if enough.empty else "That is the smallest size tried that finds"
    return (
        f"With {row.name:,} rows, a fit finds {row['sensitivity']:.0%} of the {num_edges:,} edges on "
        f"average, and {row['false_share']:.0%} of those that it lists are false. {ending} {ENOUGH:.0%}."
    )
