"""Point estimates of a precision matrix, from a table to labelled tables in the data's units."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import jax
import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.choosing.settle import tidied
from dirichlet_t.errors import ConvergenceWarning, InputError
from dirichlet_t.estimators.ebic import best_penalty
from dirichlet_t.estimators.maximum_likelihood import (
    MaximumLikelihood,
    maximise_classical_t,
    maximise_on_graph,
)
from dirichlet_t.estimators.tlasso import TlassoState, solve_tlasso
from dirichlet_t.graphs.chordal import as_adjacency
from dirichlet_t.tables.table import Table

_solve_tlasso = jax.jit(solve_tlasso, static_argnames="alternative")
_maximise_classical_t = jax.jit(maximise_classical_t)
_maximise_on_graph = jax.jit(maximise_on_graph)


@dataclass(frozen=True, eq=False)
class PointEstimate:
    """What `tlasso`, `fit_classical_t` and `refit_precision` return.

    Attributes:
        mean: The estimate of each variable's mean.
        precision: The estimate of the precision matrix Theta, which is the inverse of the scale matrix.
        tau: The weight of each cell. A small one marks an outlier, and a missing cell has 1.
        reweighted: The centred data times the square roots of their weights, in which outliers are shrunk.
            Missing cells stay NaN.
        nu: The degrees of freedom, given or estimated. They are infinite for the Gaussian likelihood.
        num_steps: The number of steps that the optimiser took.
        converged: Whether the optimiser met its tolerance.
        penalty: The lasso penalty, given or chosen. It is None for an estimate that has none.
    """

    mean: pd.Series = field(repr=False)
    precision: pd.DataFrame = field(repr=False)
    tau: pd.DataFrame = field(repr=False)
    reweighted: pd.DataFrame = field(repr=False)
    nu: float
    num_steps: int
    converged: bool
    penalty: float | None = None

    @property
    def scatter(self) -> pd.DataFrame:
        """The mean product of each two columns of `reweighted`, over the rows that have both."""
        seen = self.reweighted.notna().astype(float)
        filled = self.reweighted.fillna(0.0)
        return (filled.T @ filled) / (seen.T @ seen)

    @property
    def adjacency(self) -> pd.DataFrame:
        """The graph, as a p x p table that is true where two variables are joined."""
        return (self.precision != 0) & ~np.eye(len(self.precision), dtype=bool)

    @property
    def partial_correlations(self) -> pd.DataFrame:
        """Each pair's correlation when all the other variables are held fixed, with ones on the diagonal."""
        scale = np.sqrt(np.diag(self.precision))
        return (0.0 - self.precision / np.outer(scale, scale)).mask(np.eye(len(scale), dtype=bool), 1.0)


def tlasso(
    data: Any,
    *,
    penalty: float | Literal["ebic"],
    likelihood: Literal["classical", "alternative", "gaussian"] = "classical",
    nu: float = 3.0,
    max_steps: int = 1000,
    tolerance: float = 1e-6,
    as_is: Any = (),
) -> PointEstimate:
    """A sparse precision matrix that resists outliers: the graphical lasso on a reweighted scatter matrix.

    Use it for a quick look at a network, or when p exceeds n and a posterior is not needed.

    Args:
        data: A DataFrame, 2-D array or path, with one observation in each row. Cells may be missing.
        penalty: The lasso penalty off the diagonal, on the correlation scale. Larger values give fewer
            edges, and 1 gives none. ``"ebic"`` takes the penalty whose graph has the least extended
            Bayesian information criterion, with gamma = 0.5.
        likelihood: ``"classical"`` weighs rows. ``"alternative"`` weighs cells, by a variational
            approximation. ``"gaussian"`` is the plain graphical lasso.
        nu: Degrees of freedom of the t likelihoods.
        max_steps: The most reweighting steps.
        tolerance: The relative change in the estimate at which to stop.
        as_is: As in `fit`. Otherwise codes for a missing cell, copied rows, ids and totals are set aside.

    >>> from dirichlet_t import chain_precision, simulate
    >>> truth = simulate(chain_precision(5), 1000, kind="classical")
    >>> estimate = tlasso(truth.data, penalty=0.25)
    >>> bool((estimate.adjacency.to_numpy() == truth.adjacency).all())
    True
    """
    degrees = _degrees_of_freedom(likelihood, nu, ("classical", "alternative", "gaussian"))
    chooses = isinstance(penalty, str) and penalty == "ebic"
    if not (chooses or (arguments.is_finite_number(penalty) and float(penalty) >= 0)):
        raise InputError(
            f"penalty must be a finite number, 0 or more, such as 0.2, or 'ebic'; got {penalty!r}."
        )
    limits = _limits(max_steps, tolerance)
    table = tidied(data, as_is)
    if penalty == 0:
        _require_more_rows(table, "Without a penalty, tlasso")
    solve = partial(
        _solve_tlasso, table.values, nu=degrees, alternative=likelihood == "alternative", **limits
    )
    with jax.enable_x64(True):
        if chooses:  # The weights of a first fit, at the rate that theory suggests, serve the whole path.
            n, p = table.values.shape
            correlation = solve(penalty=float(np.sqrt(np.log(p) / n))).correlation
            penalty = best_penalty(correlation, n * np.mean(~np.isnan(table.values)))
        state = solve(penalty=float(penalty))
    return replace(_label(table, state, degrees, "Raise max_steps or the penalty."), penalty=float(penalty))


def fit_classical_t(
    data: Any, *, nu: float | None = None, max_steps: int = 1000, tolerance: float = 1e-6, as_is: Any = ()
) -> PointEstimate:
    """The maximum-likelihood classical multivariate t, with no zeros imposed on Theta.

    The paper's method (b) hands this fit's scatter matrix to the Gaussian sampler:
    ``fit(estimate.reweighted, likelihood="gaussian", mean=0.0, standardize=False)``.

    Args:
        data: A DataFrame, 2-D array or path with more rows than columns and no missing cell.
        nu: Degrees of freedom, or None to estimate them. If the tails are no heavier than a normal's the
            maximum is at infinity, and the estimate is some very large number.
        max_steps: The most L-BFGS steps.
        tolerance: The largest gradient of the mean log likelihood at which to stop.
        as_is: As in `fit`. Otherwise codes for a missing cell, copied rows, ids and totals are set aside.

    >>> from dirichlet_t import chain_precision, simulate
    >>> round(fit_classical_t(simulate(chain_precision(5), 1000, kind="classical", nu=3.0).data).nu)
    3
    """
    degrees = None if nu is None else arguments.positive("nu", nu)
    limits = _limits(max_steps, tolerance)
    table = tidied(data, as_is)
    _require_complete(table, "fit_classical_t")
    _require_more_rows(table, "fit_classical_t")
    _require_full_rank(table)
    with jax.enable_x64(True):
        state = _maximise_classical_t(table.values, nu=degrees, **limits)
    return _label(table, state, float(state.nu), "Raise max_steps, or fix nu at a larger value.")


def refit_precision(
    data: Any,
    adjacency: Any,
    *,
    likelihood: Literal["classical", "gaussian"] = "classical",
    nu: float = 3.0,
    max_steps: int = 500,
    tolerance: float = 1e-6,
    as_is: Any = (),
) -> PointEstimate:
    """The maximum-likelihood Theta on a chosen graph, free of any prior's or penalty's shrinkage.

    Args:
        data: A DataFrame, 2-D array or path with no missing cell. It may have fewer rows than columns if
            the graph is sparse enough.
        adjacency: (p, p) symmetric booleans; the graph need not be decomposable. A DataFrame is matched to
            the data's columns by its labels.
        likelihood: ``"classical"`` or ``"gaussian"``.
        nu: Degrees of freedom of the classical t.
        max_steps: The most Newton steps.
        tolerance: The size of step, in standard deviations, at which to stop.
        as_is: As in `fit`. Otherwise codes for a missing cell, copied rows, ids and totals are set aside.

    >>> from dirichlet_t import chain_precision, simulate
    >>> truth = simulate(chain_precision(3), 5000, kind="classical")
    >>> refit_precision(truth.data, truth.adjacency).precision.round().to_numpy()[0]
    array([ 2., -1.,  0.])
    """
    degrees = _degrees_of_freedom(likelihood, nu, ("classical", "gaussian"))
    limits = _limits(max_steps, tolerance)
    table = tidied(data, as_is, {"edge_prior": adjacency})
    _require_complete(table, "refit_precision")
    graph = _align(adjacency, table.columns)
    with jax.enable_x64(True):
        state = _maximise_on_graph(table.values, graph, nu=degrees, **limits)
    remedy = (
        "Raise max_steps, or remove edges: a clique needs more rows than columns, none of them collinear."
    )
    return _label(table, state, degrees, remedy)


def _label(table: Table, state: TlassoState | MaximumLikelihood, nu: float, remedy: str) -> PointEstimate:
    mean = np.array(state.mean)
    precision = np.array(state.precision)
    tau = np.array(state.tau)
    cause = "A t likelihood has no maximum if too many rows share a value or lie in one plane."
    if not (np.isfinite(precision).all() and np.isfinite(tau).all()):
        raise InputError(f"The estimate diverged. {cause} Look for tied or derived columns.")
    if not state.converged:
        message = f"The estimate had not converged at step {int(state.steps)}. {remedy}"
        warnings.warn(message if np.isinf(nu) else f"{message} {cause}", ConvergenceWarning, stacklevel=3)
    return PointEstimate(
        mean=pd.Series(mean, index=table.columns),
        precision=pd.DataFrame(precision, index=table.columns, columns=table.columns),
        tau=pd.DataFrame(tau, index=table.rows, columns=table.columns),
        reweighted=pd.DataFrame(
            np.sqrt(tau) * (table.values - mean), index=table.rows, columns=table.columns
        ),
        nu=nu,
        num_steps=int(state.steps),
        converged=bool(state.converged),
    )


def _align(adjacency: Any, columns: pd.Index) -> np.ndarray:
    if isinstance(adjacency, pd.DataFrame):
        for labels in adjacency.axes:
            if not labels.is_unique or set(labels) != set(columns):
                odd = [*set(labels).symmetric_difference(columns), *labels[labels.duplicated()]]
                raise InputError(
                    f"Both axes of adjacency must name each column once; see {min(odd, key=str)!r}. "
                    "To match by position, pass adjacency.to_numpy()."
                )
        adjacency = adjacency.loc[columns, columns]
    graph = as_adjacency(adjacency)
    if len(graph) != len(columns):
        raise InputError(f"adjacency has {len(graph)} nodes, but the data has {len(columns)} columns.")
    return graph


def _require_complete(table: Table, who: str) -> None:
    if count := np.isnan(table.values).sum():
        raise InputError(
            f"{who} needs complete rows; missing cells: {count}. Drop their rows, or use tlasso."
        )


def _require_more_rows(table: Table, who: str) -> None:
    n, p = table.values.shape
    if n <= p:
        raise InputError(
            f"{who} needs more rows than columns; got {n} rows and {p} columns. Use tlasso with a penalty."
        )


def _require_full_rank(table: Table) -> None:
    """Columns and rows are rescaled first, so that neither units nor an outlier can hide the rank."""
    deviations = table.values - np.median(table.values, axis=0)
    spread = np.nanmedian(np.where(deviations != 0, np.abs(deviations), np.nan), axis=0)
    points = np.column_stack([np.ones(len(deviations)), deviations / spread])
    _, singular, directions = np.linalg.svd(points / np.abs(points).max(axis=1)[:, None], full_matrices=False)
    if singular[-1] < 1e-7 * singular[0]:
        column = table.columns[np.abs(directions[-1, 1:]).argmax()]
        raise InputError(
            f"Column {column!r} is a linear function of others, so the likelihood has no maximum. "
            "Drop it, or use tlasso with a penalty."
        )


def _degrees_of_freedom(likelihood: str, nu: float, choices: tuple[str, ...]) -> float:
    arguments.choice("likelihood", likelihood, choices)
    return float("inf") if likelihood == "gaussian" else arguments.positive("nu", nu)


def _limits(max_steps: int, tolerance: float) -> dict[str, Any]:
    return {
        "max_steps": arguments.whole_number("max_steps", max_steps, 1),
        "tolerance": arguments.positive("tolerance", tolerance),
    }
