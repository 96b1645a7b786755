"""Whether the chains have settled in each traced scalar, and which of them are known only roughly."""

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.diagnostics import many_chains, mixing

MAX_R_HAT = 1.05
MIN_ESS = 100
MIN_DRAWS = 8

# Each of these is tied to thousands of latent values, and so moves far more slowly than the edges do.
SLOW_HYPERPARAMETERS = ("alpha", "row_alpha", "replaced", "nu", "subject_spread", "subject_variable_spread")
MAX_ROUGH_R_HAT = 1.5
MIN_ROUGH_ESS = 8
MAX_DRIFT = 1.0  # posterior standard deviations
FOLLOWING = 0.2  # the correlation from which a scalar inherits the slowness of a hyperparameter


def check_scalars(
    scalars: dict[str, np.ndarray], allow_rough: bool = False, nested: bool = False
) -> xr.Dataset:
    """A row of statistics for each (chain, draw) array.

    A scalar is `rough` if it misses the usual limits only because a hyperparameter mixes slowly, while the
    chains agree on it and it does not drift. The chains are `nested` if they ran as superchains.
    """
    rows = {name: _statistics(np.asarray(draws, float), nested) for name, draws in scalars.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "mcse", "ess", "r_hat"])
    is_precise = (table["r_hat"] <= MAX_R_HAT) & (table["ess"] >= MIN_ESS)
    is_agreed = (table["r_hat"] <= MAX_ROUGH_R_HAT) & (table["ess"] >= MIN_ROUGH_ESS)
    table["rough"] = False
    if allow_rough:
        for name in table.index[is_agreed & ~is_precise]:
            table.loc[name, "rough"] = is_slow(name, scalars) and not drifts(scalars[name])
    return xr.Dataset(
        {name: ("quantity", table[name].to_numpy()) for name in table}, {"quantity": list(rows)}
    )


def unsettled(checks: xr.Dataset) -> xr.Dataset:
    """The rows of the scalars that are neither within the usual limits nor rough."""
    is_precise = (checks["r_hat"] <= MAX_R_HAT) & (checks["ess"] >= MIN_ESS)
    return checks.sel(quantity=~(is_precise | checks["rough"]))


def slow_hyperparameters(scalars: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those that this run learned."""
    present = {name: scalars[name] for name in SLOW_HYPERPARAMETERS if name in scalars}
    return {name: draws for name, draws in present.items() if _can_be_judged(draws) and np.ptp(draws) > 0}


def is_slow(name: str, scalars: dict[str, np.ndarray]) -> bool:
    """Whether a scalar is a slow hyperparameter or follows one. A count of edges never passes for one."""
    draws = scalars[name]
    if name.endswith("_edges") or not _can_be_judged(draws) or np.ptp(draws) == 0:
        return False
    leaders = slow_hyperparameters(scalars).values()
    return any(abs(np.corrcoef(draws.ravel(), leader.ravel())[0, 1]) >= FOLLOWING for leader in leaders)


def drifts(draws: np.ndarray) -> bool:
    """Whether all chains together move one way: over the whole run, or at its beginning."""
    return max(mixing.drift(draws, 0.5), mixing.drift(draws, 0.25)) > MAX_DRIFT


def _can_be_judged(draws: np.ndarray) -> bool:
    return draws.shape[1] >= MIN_DRAWS and bool(np.isfinite(draws).all())


def _statistics(draws: np.ndarray, nested: bool) -> tuple[float, ...]:
    """A quantity that never varies, as a fixed hyperparameter does not, passes."""
    if not _can_be_judged(draws):
        return draws.mean(), draws.std(), np.nan, np.nan, np.nan
    if np.ptp(draws) == 0:
        return draws.mean(), 0.0, 0.0, draws.size, 1.0
    if nested:
        return draws.mean(), draws.std(), *many_chains.statistics(draws)
    error = mixing.error_of_mean(draws)
    return draws.mean(), draws.std(), error, mixing.bulk_effective_size(draws), mixing.r_hat(draws)
