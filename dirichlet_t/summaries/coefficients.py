"""The coefficients of covariates and of the past, in the data's units."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from dirichlet_t.errors import InputError
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import Selection, select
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


def select_lagged(contents: Contents, fdr: float | None = None, threshold: float | None = None) -> Selection:
    """A source is a place among the p variables one step back, then two, and so on."""
    if not contents.lags:
        raise InputError("The fit had no lags, so it has no lagged edges. Fit with lags=1.")
    p, m = contents["lagged_probs"].shape
    targets, sources = np.nonzero(np.arange(p)[:, None] != np.arange(m) % p)
    return select(sources, targets, contents["lagged_probs"][targets, sources], fdr, threshold)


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
