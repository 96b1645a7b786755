"""The coefficients of covariates and of the past, in the data's units."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from dirichlet_t.errors import InputError
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import Selection, select
from dirichlet_t.summaries.groups import lag_groups_agree
from dirichlet_t.summaries.labels import label_text

_PAIRS_AT_ONCE = 4096


def coefficient_table(contents: Contents, level: float = 0.9) -> pd.DataFrame:
    if contents.covariates is None:
        raise InputError(
            "The fit had no covariates, lags or series, so it has no coefficients. Give some to fit."
        )
    formula = contents.covariates.formula
    p = len(contents.columns)
    labels = contents.columns.to_flat_index()
    levels = contents.snapshots["levels"].values
    names = [name for covariate in (*formula.dense, formula.factor) if covariate for name in covariate.names]
    own = np.arange(formula.lags * p)
    parts = [contents.snapshots["slopes"].values, levels[:, 1:] - levels[:, :1]]
    parts.append(
        _lagged_draws(contents)[own % p * len(own) + own].toarray().T.reshape(len(levels), formula.lags, p)
    )
    draws = np.concatenate(parts, axis=1).transpose(0, 2, 1)
    covariates = [
        [*names, *(f"{label_text(label)}[t-{lag + 1}]" for lag in range(formula.lags))] for label in labels
    ]
    described = {"variable": labels.repeat(draws.shape[2]), "covariate": np.ravel(covariates)}
    return pd.DataFrame(described | _summary(draws.reshape(len(draws), -1), level))


def require_lags(contents: Contents) -> None:
    if not contents.lags:
        raise InputError("The fit had no lags, so it has no lagged edges. Fit with lags=1.")


def select_lagged(
    contents: Contents, fdr: float | None = None, threshold: float | None = None, include_own: bool = False
) -> Selection:
    """A source is a place among the p variables one step back, then two, and so on."""
    require_lags(contents)
    probabilities = contents["lagged_probs"]
    p, m = probabilities.shape
    targets, sources = np.nonzero(np.arange(p)[:, None] != np.arange(m) % p)
    others = select(sources, targets, probabilities[targets, sources], fdr, threshold)
    own = np.arange(m if include_own else 0)
    chosen = np.r_[own % p, others.targets], np.r_[own, others.sources]
    return Selection(chosen[1], chosen[0], probabilities[chosen], others.rule)


def by_lag(contents: Contents, values: np.ndarray, **leading: Any) -> xr.DataArray:
    """A (..., p, source) array with the axes lag, target and source. `leading` label any before them."""
    labels = contents.columns.to_flat_index().to_numpy()
    split = values.reshape(*values.shape[:-1], contents.lags, len(labels)).swapaxes(-3, -2)
    axes = leading | {"lag": np.arange(1, contents.lags + 1), "target": labels, "source": labels}
    return xr.DataArray(split, axes, list(axes))


def standardised_draws(contents: Contents) -> csr_array:
    """(snapshot, target and source): each coefficient in units of the spreads that the covariates leave."""
    assert contents.covariates is not None
    spreads = np.where(contents.margins.coarse, contents.margins.scaling[1], contents.covariates.rough.width)
    units = np.tile(spreads, contents.lags) / spreads[:, None]
    return csr_array(_lagged_draws(contents).multiply(units.reshape(-1, 1)).T)


def lagged_node_table(contents: Contents, level: float = 0.9) -> pd.DataFrame:
    require_lags(contents)
    p = len(contents.columns)
    draws = standardised_draws(contents).tocoo()
    targets, sources = np.divmod(draws.col, contents.lags * p)
    is_own = sources % p == targets
    sizes = np.abs(draws.data) * ~is_own
    measures = {
        "own_past": (targets, draws.data * is_own),
        "in_strength": (targets, sizes),
        "out_strength": (sources % p, sizes),
    }
    columns: dict[str, np.ndarray] = {}
    for name, (ends, terms) in measures.items():
        totals = csr_array((terms, (draws.row, ends)), shape=(draws.shape[0], p)).toarray()
        lower, upper = snapshots.interval(totals, level)
        columns |= {name: totals.mean(axis=0), f"{name}_lower": lower, f"{name}_upper": upper}
    return pd.DataFrame(columns, contents.columns.copy(deep=True))


def _bayes_factors(contents: Contents, selection: Selection) -> np.ndarray:
    """The share of edges has a Beta(1, sources) prior. One's own past is always in, so it has no factor."""
    p, m = contents["lagged_probs"].shape
    absent = m / (m + 1) * lag_groups_agree(contents)
    smallest = 0.5 / (contents.info.num_chains * contents.info.num_samples + 1)
    posterior = np.clip(selection.probabilities, smallest, 1 - smallest)
    return np.where(
        selection.sources % p == selection.targets,
        np.nan,
        posterior / (1 - posterior) * absent / (1 - absent),
    )


def lagged_table(contents: Contents, selection: Selection, level: float = 0.9) -> pd.DataFrame:
    p, m = contents["lagged_probs"].shape
    labels = contents.columns.to_flat_index()
    draws = _lagged_draws(contents)
    places = selection.targets * m + selection.sources
    blocks = np.split(places, range(_PAIRS_AT_ONCE, len(places), _PAIRS_AT_ONCE))
    summaries = [_summary(draws[block].toarray().T, level) for block in blocks]
    return pd.DataFrame(
        {
            "source": labels[selection.sources % p],
            "target": labels[selection.targets],
            "lag": selection.sources // p + 1,
            "probability": selection.probabilities,
            "mcse": contents["lagged_mcse"][selection.targets, selection.sources],
            **{name: np.concatenate([summary[name] for summary in summaries]) for name in summaries[0]},
            "bayes_factor": _bayes_factors(contents, selection),
        }
    )


def _lagged_draws(contents: Contents) -> csr_array:
    """(target and source, snapshot)."""
    values, places, owners = (
        contents.snapshots[f"lag_{part}"].values for part in ("value", "place", "snapshot")
    )
    shape = contents.lags * len(contents.columns) ** 2, snapshots.count(contents.snapshots)
    return csr_array((values, (places, owners)), shape=shape)


def _summary(draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    lower, upper = snapshots.interval(draws, level)
    return {"coefficient": draws.mean(axis=0), "lower": lower, "upper": upper}
