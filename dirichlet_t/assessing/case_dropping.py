"""`stability`: the correlation stability coefficient of Epskamp, Borsboom and Fried (2018)."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.assessing.given import contents_of
from dirichlet_t.assessing.subsets import random_rows, subset, units_of
from dirichlet_t.errors import InputError
from dirichlet_t.fitting.many import counting_bar, fit_problems
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.results.findings import Stability
from dirichlet_t.results.result import Result
from dirichlet_t.running.refit import recalled_problem, recalled_table
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.running.warmup import first_warmup
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import LIKELY
from dirichlet_t.summaries.groups import group_contents
from dirichlet_t.summaries.subjects import between_contents, has_subjects
from dirichlet_t.tables.review import Reviewed

SHARES = (0.05, 0.13, 0.21, 0.28, 0.36, 0.44, 0.52, 0.59, 0.67, 0.75)  # as in bootnet
LEAST_CORRELATION = 0.7
CERTAINTY = 0.95
FEWEST_UNITS = 10


def stability(
    result: Result,
    *,
    num_subsets: int = 20,
    shares: Sequence[float] = SHARES,
    num_samples: int = 64,
    executor: Executor | None = None,
    device: Any = "auto",
    seed: int = 0,
    progress_bar: bool = True,
) -> Stability:
    """Ask whether the network would hold with fewer rows, by fitting random subsets of them.

    A statistic's coefficient is the largest share that can be dropped while, in 95% of the subsets, the
    statistic correlates at least 0.7 with that of the whole table. Statistics are those of the edges whose
    probability is at least 0.5. Subjects are dropped whole, and each group loses the same share.

    Args:
        result: Of `fit` or `load`. Each subset keeps its model, its margins and its choices.
        num_subsets: How many subsets to fit for each share.
        shares: The shares to drop.
        num_samples: The sweeps that the one chain of each subset keeps.
        executor: Where the fits run, as in `fit_many`.
        device: As in `fit_many`.
        seed: Fixes the subsets and their fits.
        progress_bar: Whether to show progress on standard error.

    Returns:
        An object with the `coefficients`, a `table`, a `sentence` and `plot()`.

    Raises:
        InputError: If the result cannot be fitted again, or has fewer than ten rows or subjects to drop.
    """
    contents = contents_of(result)
    num_subsets = arguments.whole_number("num_subsets", num_subsets, 1)
    shares = sorted({arguments.probability("each of the shares", share) for share in np.ravel(shares)})
    if not shares or shares[0] == 0 or shares[-1] == 1:
        raise InputError("shares must list numbers between 0 and 1, such as [0.25, 0.5].")
    reviewed = recalled_table(contents)
    units, unit = units_of(contents.covariates, len(contents.rows))
    if (num_units := len(np.unique(units))) < FEWEST_UNITS:
        raise InputError(
            f"stability drops each {unit} whole, and needs {FEWEST_UNITS}. This table has {num_units}."
        )
    groups = 0 * units if contents.regressors is None else contents.regressors.group
    whole, problem = statistics(contents), recalled_problem(contents, reviewed)
    length: dict[str, Any] = {
        "num_chains": 1,
        "num_warmup": first_warmup(problem.model),
        "num_samples": num_samples,
    }
    run = RunOptions(**length, device=device, seed=seed, progress_bar=False)
    generator = np.random.default_rng(run.seed)
    found = []
    with counting_bar(progress_bar) as bar:
        task = bar.add_task("subsets", total=len(shares) * num_subsets)
        for share in shares:
            kept = [random_rows(units, groups, share, generator) for _ in range(num_subsets)]
            problems = _problems(contents, reviewed, kept, len(problem.data))
            run = replace(run, seed=int(generator.integers(2**62)))
            for rows, fitted in zip(
                kept, fit_problems(problems, run, executor, lambda: bar.advance(task)), strict=True
            ):
                own = statistics(fitted)
                correlations = {name: correlation(whole[name], own[name]) for name in whole}
                found.append({"dropped": share, "rows": rows, **correlations})
    return _summary(pd.DataFrame(found), unit, has_edges=bool(whole["edges"].any()))


def _problems(contents: Contents, reviewed: Reviewed, kept: list[np.ndarray], n: int) -> list[Problem]:
    """They are padded to the whole table's n rows or to half of them, so that two programs serve all."""
    try:
        problems = [recalled_problem(contents, subset(reviewed, rows)) for rows in kept]
    except InputError as error:
        raise InputError(
            f"A subset of {len(kept[0]):,} rows cannot be fitted. {error} Or give smaller shares=."
        ) from None
    length = n if max(len(problem.data) for problem in problems) > n // 2 else n // 2
    return [replace(problem, least_rows=length) for problem in problems]


def statistics(contents: Contents) -> dict[str, np.ndarray]:
    """Those of any groups are laid end to end."""
    networks = [contents] if contents.group_labels is None else group_contents(contents)
    weights = np.stack(list(map(_weights, networks)))
    upper = np.triu_indices(len(contents.columns), 1)
    found = {
        "edges": weights[:, *upper].ravel(),
        "strength": np.abs(weights).sum(axis=1).ravel(),
        "expected_influence": weights.sum(axis=1).ravel(),
    }
    if contents.lags:
        found["lagged_edges"] = np.concatenate(list(map(_lagged_weights, networks)))
    if has_subjects(contents):
        found["between_edges"] = _weights(between_contents(contents))[upper]
    return found


def _weights(contents: Contents) -> np.ndarray:
    return np.where(contents.edge_probs >= LIKELY, contents["partial_correlations"], 0.0)


def _lagged_weights(contents: Contents) -> np.ndarray:
    """Standardised, and without the own pasts, which would make any two networks look alike."""
    assert contents.covariates is not None
    kept, spreads = contents.snapshots, contents.covariates.rough.width
    p, num_sources = contents["lagged_probs"].shape
    means = np.bincount(kept["lag_place"], kept["lag_value"], p * num_sources) / snapshots.count(kept)
    weights = means.reshape(p, -1) * np.resize(spreads, num_sources) / spreads[:, None]
    is_cross = np.arange(num_sources) % p != np.arange(p)[:, None]
    return np.where(contents["lagged_probs"] >= LIKELY, weights, 0.0)[is_cross]


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """A statistic that is the same everywhere, as in an empty network, has no order to keep."""
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0


def _summary(subsets: pd.DataFrame, unit: str, has_edges: bool) -> Stability:
    long = subsets.drop(columns="rows").melt("dropped", var_name="statistic")
    long["is_above"] = long["value"] >= LEAST_CORRELATION
    table = long.groupby(["statistic", "dropped"], sort=False, as_index=False).agg(
        mean=("value", "mean"),
        lower=("value", lambda values: values.quantile(1 - CERTAINTY, interpolation="higher")),
        share_above=("is_above", "mean"),
    )
    holding = table["dropped"].where(table["share_above"] >= CERTAINTY, 0.0)
    coefficients = holding.groupby(table["statistic"], sort=False).max().rename("coefficient")
    values = ", ".join(
        f"{value:.0%} for {str(name).replace('_', ' ')}" for name, value in coefficients.items()
    )
    sentence = (
        f"The share of the {unit}s that can be dropped, while 95% of subsets correlate at least 0.7 with the "
        f"whole table, is {values}. By convention, an order is worth interpreting from 25%, and stable from "
        "50%."
    )
    if not has_edges:
        sentence += " The whole table has no edge, so there is no order to keep."
    return Stability(coefficients, table, subsets, unit, sentence)
