"""Whether to trust a run: Monte Carlo errors of the edges, and R-hat and effective size of the scalars."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtri

from dirichlet_t.diagnostics import mixing

MAX_EDGE_MCSE = 0.05
MAX_CHAIN_GAP = 0.3
DISAGREEMENT_LEVEL = 0.01
MAX_R_HAT = 1.05
MIN_ESS = 100
MIN_DRAWS = 8
NUM_NAMED = 5


@dataclass(frozen=True)
class Diagnosis:
    edge_mcse: np.ndarray  # (p, p)
    checks: xr.Dataset
    doubts: tuple[str, ...]
    settled: bool  # no doubt is left that a longer run could remove
    term_mcse: dict[str, np.ndarray]  # for each further kind of edge that a term of the mean has

    @property
    def largest_error(self) -> float:
        return float(max(errors.max() for errors in (self.edge_mcse, *self.term_mcse.values())))


def diagnose(
    chain_edge_probs: np.ndarray,
    edge_batches: np.ndarray,
    scalars: dict[str, np.ndarray],
    columns: pd.Index,
    graph: str,
    others: dict[str, tuple[np.ndarray, np.ndarray]] | None = None,
) -> Diagnosis:
    """`edge_batches` is (chain, batch, pair): means over equal stretches, for pairs above the diagonal.

    `others` has the chains' means and the batches of any further kinds of edge.
    """
    checks = check_scalars(scalars)
    p = len(columns)
    upper = np.triu_indices(p, 1)
    chain_means = chain_edge_probs[:, *upper]
    errors = edge_errors(chain_means, edge_batches)
    edge_mcse = np.zeros((p, p))
    edge_mcse[upper] = errors

    doubts = []
    if (unsure := ~(errors <= MAX_EDGE_MCSE)).any():
        doubts.append(_edge_doubt(columns, upper, errors, unsure, np.ptp(chain_means, axis=0), graph))
    term_mcse = {}
    for kind, (means, batches) in (others or {}).items():
        term_mcse[kind] = edge_errors(means.reshape(len(means), -1), batches).reshape(means.shape[1:])
        if count := np.sum(~(term_mcse[kind] <= MAX_EDGE_MCSE)):
            doubts.append(
                f"The Monte Carlo error is above {MAX_EDGE_MCSE} in {count} {kind} edges. Run longer "
                "(num_samples)."
            )
    unsettled = checks.sel(quantity=~((checks.r_hat <= MAX_R_HAT) & (checks.ess >= MIN_ESS)))
    if unsettled.sizes["quantity"]:
        doubts.append(_scalar_doubt(unsettled))
    settled = not doubts
    if len(chain_means) < 2:
        doubts.append(
            "One chain cannot show whether another seed would agree. Run at least two (num_chains)."
        )
    return Diagnosis(edge_mcse + edge_mcse.T, checks, tuple(doubts), settled, term_mcse)


def edge_errors(chain_means: np.ndarray, batches: np.ndarray) -> np.ndarray:
    """The standard error from all batch means, or from the chains' means if those disagree.

    A stuck chain looks precise from inside, and only the second estimate sees all of that. But it rests on
    few values, so among many pairs chance alone would double the largest. An F test chooses.
    """
    num_chains, num_batches, num_pairs = batches.shape
    if num_chains * num_batches == 1:
        return np.full(num_pairs, 0.5)
    variance = batches.reshape(-1, num_pairs).var(0, ddof=1) / (num_chains * num_batches)
    if num_chains > 1 and num_batches > 1:
        between = chain_means.var(0, ddof=1) / num_chains
        within = batches.var(1, ddof=1).mean(0) / (num_chains * num_batches)
        limit = fdtri(num_chains - 1, num_chains * (num_batches - 1), 1 - DISAGREEMENT_LEVEL)
        variance = np.where(between > limit * within, np.maximum(between, variance), variance)
    return np.sqrt(variance)


def check_scalars(scalars: dict[str, np.ndarray]) -> xr.Dataset:
    rows = {name: _check(np.asarray(draws, float)) for name, draws in scalars.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "mcse", "ess", "r_hat"])
    return xr.Dataset(
        {name: ("quantity", table[name].to_numpy()) for name in table}, {"quantity": list(rows)}
    )


def _check(draws: np.ndarray) -> tuple[float, ...]:
    """A quantity that never varies, as a fixed hyperparameter does not, passes."""
    if draws.shape[1] < MIN_DRAWS or not np.isfinite(draws).all():
        return draws.mean(), draws.std(), np.nan, np.nan, np.nan
    if np.ptp(draws) == 0:
        return draws.mean(), 0.0, 0.0, draws.size, 1.0
    error, size = mixing.error_of_mean(draws), mixing.bulk_effective_size(draws)
    return draws.mean(), draws.std(), error, size, mixing.r_hat(draws)


def _edge_doubt(
    columns: pd.Index,
    upper: tuple[np.ndarray, ...],
    errors: np.ndarray,
    unsure: np.ndarray,
    gaps: np.ndarray,
    graph: str,
) -> str:
    worst = np.argsort(-errors, kind="stable")[: min(NUM_NAMED, unsure.sum())]
    named = ", ".join(f"{columns[upper[0][e]]} -- {columns[upper[1][e]]} ({errors[e]:.2f})" for e in worst)
    message = f"The Monte Carlo error is above {MAX_EDGE_MCSE} in {unsure.sum()} pairs, at worst {named}."
    if unsure.sum() > NUM_NAMED:
        counts = np.bincount(np.concatenate([end[unsure] for end in upper]))
        busiest = [str(columns[j]) for j in np.argsort(-counts, kind="stable")[:NUM_NAMED] if counts[j]]
        message += f" Most involve {', '.join(busiest)}."
    if gaps.max() <= MAX_CHAIN_GAP:
        return f"{message} Run longer (num_samples)."
    if graph == "decomposable":
        return f"{message} The chains disagree, as they often do on decomposable graphs. Use graph='general'."
    return (
        f"{message} The chains disagree. Run longer (num_samples), or look at these variables for "
        "near-duplicates, and give margins='ordinal' to any whose values fall in separate groups."
    )


def _scalar_doubt(unsettled: xr.Dataset) -> str:
    """Names those with the largest R-hat, in the table's order."""
    worst = np.sort(np.argsort(unsettled["r_hat"].values)[-NUM_NAMED:])
    listed = ", ".join(
        f"{name} (R-hat {r_hat:.2f}, {np.floor(ess):.0f} effective draws)"
        for name, r_hat, ess in zip(
            *(unsettled[key].values[worst] for key in ("quantity", "r_hat", "ess")), strict=True
        )
    )
    if others := unsettled["r_hat"].size - len(worst):
        listed += f" and {others} more"
    return (
        f"The chains have not settled in {listed}; R-hat should be at most {MAX_R_HAT}, with at least "
        f"{MIN_ESS} effective draws. Run longer (num_warmup and num_samples)."
    )
