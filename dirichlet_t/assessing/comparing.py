"""`compare`: leave-one-out cross-validation, by Pareto-smoothed importance sampling and a few refits."""

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from dirichlet_t import arguments
from dirichlet_t.assessing.given import contents_of, require_own_likelihood
from dirichlet_t.errors import InputError
from dirichlet_t.fitting.many import counting_bar, fit_problems
from dirichlet_t.prediction import pointwise
from dirichlet_t.reading.notes import named, quoted
from dirichlet_t.results.findings import Finding
from dirichlet_t.results.result import Result
from dirichlet_t.running.refit import recalled_problem, recalled_table
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.summaries import datasets
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.labels import counted, label_text

HIGHEST_K = 0.7
NUM_DRAWS = 400
NUM_SAMPLES = 256  # of each refit


def compare(
    results: Mapping[Any, Result],
    *,
    num_folds: int = 10,
    executor: Executor | None = None,
    device: Any = "auto",
    seed: int = 0,
    progress_bar: bool = True,
) -> Finding:
    """Rank models of one table by how well each predicts a row that it has not seen.

    Each row's density has its divisors and other latent values integrated out, and is in the data's units.
    ArviZ turns those into leave-one-out densities by importance sampling. Where that is unreliable, with a
    Pareto k above 0.7, the model is fitted again without those rows. A row is predicted given its covariates,
    its past and the other rows of its subject.

    Args:
        results: A dict from names to fits of the same table.
        num_folds: The most refits for each model. With 0, none is made.
        executor: Where the refits run, as in `fit_many`.
        device: As in `fit_many`.
        seed: Fixes the answer.
        progress_bar: Whether to show progress on standard error.

    Returns:
        A DataFrame with a `sentence` and `plot()`, and a row for each model, best first. `elpd` is the
        expected log predictive density, and `se` its standard error. `elpd_diff` is how far the model lies
        behind the best, and `dse` is the standard error of that. `high_k` counts the rows with a Pareto k
        above 0.7.

    Raises:
        InputError: If the tables differ, or if one model gives a cell a density where another gives it a
            probability.
    """
    if not isinstance(results, Mapping) or not results:
        raise InputError(
            "Give a dict from names to results, as in dt.compare({'robust': one, 'plain': other})."
        )
    num_folds = arguments.whole_number("num_folds", num_folds, 0)
    run = RunOptions(
        num_chains=1, num_samples=NUM_SAMPLES, device=device, seed=seed, progress_bar=progress_bar
    )
    fits = {name: contents_of(result) for name, result in results.items()}
    _require_one_scale(fits)
    rows = np.flatnonzero(np.all([pointwise.scored_rows(contents) for contents in fits.values()], axis=0))
    scores, counts = {}, {}
    for name, contents in fits.items():
        scores[name], shapes = _importance_sampled(contents, rows, run)
        is_high = ~(shapes <= HIGHEST_K)
        counts[name] = int(is_high.sum())
        if num_folds and is_high.any():
            scores[name][is_high] = _refitted(contents, rows[is_high], num_folds, run, executor)

    order = sorted(scores, key=lambda name: -scores[name].sum())
    each = np.stack([scores[name] for name in order])
    columns = {
        "elpd": each.sum(axis=1),
        "se": np.sqrt(len(rows) * each.var(axis=1)),
        "elpd_diff": (each[0] - each).sum(axis=1),
        "dse": np.sqrt(len(rows) * (each[0] - each).var(axis=1)),
        "high_k": [counts[name] for name in order],
    }
    table = pd.DataFrame(columns, pd.Index(order, name="model", tupleize_cols=False))
    return Finding.of(table, _sentence(table, is_refitted=num_folds > 0), "comparison")


def _require_one_scale(fits: dict[Any, Contents]) -> None:
    (first_name, first), *_ = fits.items()
    for name, contents in fits.items():
        require_own_likelihood(contents, "compare")
        both = f"{quoted(first_name)} and {quoted(name)}"
        is_same = contents.columns.equals(first.columns) and np.array_equal(
            contents["data"], first["data"], equal_nan=True
        )
        if not is_same:
            raise InputError(
                f"{both} were not fitted to the same cells. Fit both to one table, with the same missing=, "
                "exclude= and drop_rows=. The choices of each show what it set aside."
            )
        differs = (_exact_cells(contents) != _exact_cells(first)).any(axis=0)
        differs |= contents.margins.is_part != first.margins.is_part
        if differs.any():
            raise InputError(
                f"{both} measure {named('column', first.columns[differs])} on different scales, such as a "
                "density and a probability, which cannot be compared. Give both the same margins= and "
                "compositional=."
            )


def _exact_cells(contents: Contents) -> np.ndarray:
    latent = contents.margins.latent(*pointwise.fitted_rows(contents)[:2])
    return latent.lower == latent.upper


def _importance_sampled(
    contents: Contents, rows: np.ndarray, run: RunOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's leave-one-out log density, and its Pareto k."""
    arviz = datasets.import_arviz("compare")
    scored = pointwise.fitted_rows(contents).take(rows)
    logs = pointwise.log_likelihood(contents, scored, run.seed, NUM_DRAWS, run.progress_bar)
    with warnings.catch_warnings(action="ignore"):  # of the high k, which the caller acts on
        found = arviz.loo(datasets.to_arviz(contents, logs, rows), pointwise=True, reff=1.0)
    scores = found.loo_i if arviz.__version__.startswith("0.") else found.elpd_i
    return np.array(scores), np.array(found.pareto_k)


def _refitted(
    contents: Contents, rows: np.ndarray, num_folds: int, run: RunOptions, executor: Executor | None
) -> np.ndarray:
    """Their log densities, each from a fit in which its fold of these rows was blank."""
    reviewed = recalled_table(contents)
    folds = np.arange(len(rows)) % num_folds
    problems = []
    for fold in np.unique(folds):
        is_blank = np.isin(np.arange(len(contents.rows)), rows[folds == fold])[:, None]
        table = reviewed.table
        censoring = None if table.censoring is None else table.censoring * ~is_blank
        table = replace(table, values=np.where(is_blank, np.nan, table.values), censoring=censoring)
        problems.append(recalled_problem(contents, reviewed._replace(table=table)))
    quiet = replace(run, num_warmup=contents.info.num_warmup, progress_bar=False)
    with counting_bar(run.progress_bar) as bar:
        task = bar.add_task("refits", total=len(problems))
        refits = fit_problems(problems, quiet, executor, lambda: bar.advance(task))
    scores = np.empty(len(rows))
    for fold, refit in enumerate(refits):
        held_out = pointwise.fitted_rows(contents).take(rows[folds == fold])
        logs = np.concatenate(pointwise.log_likelihood(refit, held_out, run.seed))
        scores[folds == fold] = logsumexp(logs, axis=0) - np.log(len(logs))
    return scores


def _sentence(table: pd.DataFrame, is_refitted: bool) -> str:
    names = [quoted(label_text(name)) for name in table.index]
    sentence = f"{names[0]} has an expected log predictive density of {table['elpd'].iloc[0]:,.1f}."
    if len(table) > 1:
        gap, error = table[["elpd_diff", "dse"]].iloc[1]
        verdict = "is clearly behind" if gap > 2 * error else "cannot be told from it"
        sentence = (
            f"{names[0]} predicts new rows best. The next, {names[1]}, {verdict}: the difference is "
            f"{gap:,.1f}, with a standard error of {error:,.1f}."
        )
    if not is_refitted and (count := int(table["high_k"].max())):
        sentence += f" Without refits, the estimates are unreliable in up to {counted(count, 'row')}."
    return sentence
