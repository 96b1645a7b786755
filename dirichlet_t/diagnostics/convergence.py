"""Whether to trust a run, and if not, what would help and how many sweeps it would take."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.diagnostics import many_chains
from dirichlet_t.diagnostics import scalars as scalar_checks
from dirichlet_t.diagnostics.monte_carlo import SlowPart, edge_errors
from dirichlet_t.diagnostics.scalars import MAX_R_HAT, MIN_ESS, MIN_ROUGH_ESS

MAX_EDGE_MCSE = 0.05
FEWEST_VARIABLES_TO_EXCUSE = 128
DOUBTFUL = 0.05, 0.95
DOUBTFUL_PER_EXCUSED = 50
EXCUSED_MULTIPLE = 2  # of the limit, which even an excused pair must meet
MAX_CHAIN_GAP = 0.3
NUM_NAMED = 5
FEWEST_TO_SHOW_DEPENDENCE = 32  # draws in a chain; a shorter run gets the errors of plain batch means
LEAST_GROWTH = 2.0  # advising less would often end in the same warning
RIVAL_FACTORS = (
    "The chains have found different hidden factors, and a longer run may not reconcile them. If all the "
    "factors are in use, try more (factors=, --factors). Do not report the edges that are in doubt."
)
FURTHER_PROBABILITIES = {
    "difference": "some differences between the groups",
    "group_edge": "some edges of single groups",
    "sameness": "the probability that the groups are the same",
    "group_lagged": "some lagged edges of single groups",
    "between_edge": "some edges between subjects",
    "variation": "some probabilities that a partial correlation varies",
    "lag_variation": "some probabilities that a lagged effect varies",
}


class Standard(NamedTuple):
    """What a run must meet to count as converged."""

    largest_error: float = MAX_EDGE_MCSE
    allows_rough: bool = False  # in a slow hyperparameter, and in a few edges of a wide table

    @staticmethod
    def of_fit(tolerance: float | None) -> "Standard":
        """Whoever gives a tolerance gets it, and the usual limits on every scalar too."""
        return Standard(MAX_EDGE_MCSE, True) if tolerance is None else Standard(tolerance, False)


STRICT = Standard()


class Batches(NamedTuple):
    """The probabilities of one kind of edge."""

    chain_means: np.ndarray  # (chain, ...)
    means: np.ndarray | None  # (chain, batch, edge), over equal stretches of the run; None for superchains


@dataclass(frozen=True)
class Diagnosis:
    edge_mcse: np.ndarray  # (p, p)
    term_mcse: dict[str, np.ndarray]  # for each further kind of edge that a term of the mean has
    checks: xr.Dataset
    doubts: tuple[str, ...]
    needs: dict[str, float]  # for each unsettled scalar, how many times as long the run should be
    growth: float | None  # the same for all doubts together; None if a longer run would remove none
    edge_error: float  # the one that is held to the limit: see `judged_error`
    excuses: tuple[str, ...]  # the notice that names any excused pairs

    @property
    def largest_error(self) -> float:
        return float(max([self.edge_error, *(errors.max() for errors in self.term_mcse.values())]))

    @property
    def notices(self) -> list[str]:
        rough = self.checks.sel(quantity=self.checks["rough"])
        if not rough.sizes["quantity"]:
            return [*self.excuses]
        return [
            *self.excuses,
            f"The run gives only a rough estimate of {', '.join(rough['quantity'].values)}, from as few as "
            f"{np.floor(rough['ess'].min()):.0f} effective draws. The chains agree on this and do not drift, "
            "and the Monte Carlo errors of the edges allow for it. To wait for a precise estimate, give "
            "tolerance= (--tolerance).",
        ]


def diagnose(
    edges: Batches,
    scalars: dict[str, np.ndarray],
    columns: pd.Index,
    graph: str,
    standard: Standard = STRICT,
    others: dict[str, Batches] | None = None,
    batched_share: float = 1.0,
    num_warmup: int = 0,
) -> Diagnosis:
    """Judge a run.

    Args:
        edges: The chains' p x p means, and the batches of the pairs above the diagonal.
        scalars: The traced quantities, each (chain, draw).
        others: Any further kinds of edge, by name.
        batched_share: How much of the run the batches cover. What is left over lies at its end.
        num_warmup: The sweeps that each chain discarded. It matters only for superchains.
    """
    checks = scalar_checks.check_scalars(scalars, standard.allows_rough, nested=edges.means is None)
    num_draws = next(iter(scalars.values())).shape[1]
    limit = standard.largest_error

    def errors_of(chain_means: np.ndarray, batches: np.ndarray | None) -> np.ndarray:
        if batches is None and not many_chains.are_many(len(chain_means)):  # `MCMC` kept only the averages
            return edge_errors(chain_means, chain_means[:, None], correlated=False)
        if batches is None:
            return many_chains.edge_errors(chain_means, num_warmup, num_draws)
        num_batched = round(batched_share * num_draws)
        if num_batched < FEWEST_TO_SHOW_DEPENDENCE:
            return edge_errors(chain_means, batches, correlated=False)
        leaders = list(scalar_checks.slow_hyperparameters(scalars).values())
        return edge_errors(chain_means, batches, SlowPart.of(leaders, batches.shape[1], num_batched))

    upper = np.triu_indices(len(columns), 1)
    chain_means = edges.chain_means[:, *upper]
    errors = errors_of(chain_means, edges.means)
    edge_mcse = np.zeros((len(columns), len(columns)))
    edge_mcse[upper] = errors
    doubts = []
    excuses: tuple[str, ...] = ()
    may_excuse = standard.allows_rough and len(columns) >= FEWEST_VARIABLES_TO_EXCUSE
    edge_error = judged_error(errors, chain_means.mean(0)) if may_excuse else float(errors.max())
    if not edge_error <= limit:
        doubts.append(f"{_edge_doubt(columns, errors, limit)} {_edge_remedy(chain_means, graph)}")
    elif errors.max() > limit:
        remedy = "The run did not wait for so few. To wait for all, give tolerance= (--tolerance)."
        excuses = (f"{_edge_doubt(columns, errors, limit)} {remedy}",)

    term_mcse, imprecise = {}, []
    for kind, (means, batches) in (others or {}).items():
        flat = errors_of(means.reshape(len(means), -1), batches)
        term_mcse[kind] = flat.reshape(means.shape[1:])
        if count := np.sum(~(term_mcse[kind] <= limit)):
            edges_of_kind = f"{count} {kind} {'edge' if count == 1 else 'edges'}"
            imprecise.append(FURTHER_PROBABILITIES.get(kind, edges_of_kind))
    if imprecise:
        where = ", and in ".join(imprecise)
        doubts.append(f"The Monte Carlo error is above {limit:g} in {where}. Run longer (num_samples).")

    unsettled = scalar_checks.unsettled(checks)
    needs = _needs(unsettled, scalars, standard)
    if needs:
        doubts.append(_scalar_doubt(unsettled, scalars))
    largest = max(np.nanmax(part, initial=0.0) for part in (np.array([edge_error]), *term_mcse.values()))
    growth = max(LEAST_GROWTH, (largest / limit) ** 2, *needs.values()) if doubts else None
    if (checks["r_hat"].to_series().filter(like="factor_") > scalar_checks.MAX_ROUGH_R_HAT).any():
        doubts.append(RIVAL_FACTORS)
    if len(chain_means) < 2:
        doubts.append(
            "One chain cannot show whether another seed would agree. Run at least two (num_chains)."
        )
    return Diagnosis(
        edge_mcse + edge_mcse.T, term_mcse, checks, tuple(doubts), needs, growth, edge_error, excuses
    )


def judged_error(errors: np.ndarray, probabilities: np.ndarray) -> float:
    """The largest error, once a few of the doubtful pairs have been allowed a wider limit.

    The errors are themselves estimates, so among hundreds the largest is too large by chance alone.
    """
    num_doubtful = np.sum((probabilities > DOUBTFUL[0]) & (probabilities < DOUBTFUL[1]))
    in_order = np.sort(errors)
    return float(
        np.maximum(in_order[-1 - num_doubtful // DOUBTFUL_PER_EXCUSED], in_order[-1] / EXCUSED_MULTIPLE)
    )


def suggested_length(num_samples: int, growth: float) -> int:
    """Rounded up to two digits, since it is only an estimate."""
    length = max(num_samples * growth, MIN_ESS)
    unit = 10 ** (math.floor(math.log10(length)) - 1)
    return math.ceil(length / unit) * unit


def _needs(unsettled: xr.Dataset, scalars: dict[str, np.ndarray], standard: Standard) -> dict[str, float]:
    needs = {}
    for name, size in unsettled["ess"].to_series().fillna(1.0).items():
        may_be_rough = standard.allows_rough and scalar_checks.is_slow(str(name), scalars)
        needs[str(name)] = max((2 * MIN_ROUGH_ESS if may_be_rough else MIN_ESS) / size, 1.0)
    return needs


def _edge_doubt(columns: pd.Index, errors: np.ndarray, limit: float) -> str:
    upper = np.triu_indices(len(columns), 1)
    unsure = ~(errors <= limit)
    worst = np.argsort(-errors, kind="stable")[: min(NUM_NAMED, unsure.sum())]
    named = ", ".join(f"{columns[upper[0][e]]} -- {columns[upper[1][e]]} ({errors[e]:.2g})" for e in worst)
    if unsure.sum() == 1:
        return f"The Monte Carlo error is above {limit:g} in one pair, {named}."
    message = f"The Monte Carlo error is above {limit:g} in {unsure.sum()} pairs, at worst {named}."
    if unsure.sum() <= NUM_NAMED:
        return message
    counts = np.bincount(np.concatenate([end[unsure] for end in upper]))
    busiest = [str(columns[j]) for j in np.argsort(-counts, kind="stable")[:NUM_NAMED] if counts[j]]
    return f"{message} Most involve {', '.join(busiest)}."


def _edge_remedy(chain_means: np.ndarray, graph: str) -> str:
    if np.ptp(chain_means, axis=0).max() <= MAX_CHAIN_GAP:
        return "Run longer (num_samples)."
    if graph == "decomposable":
        return "The chains disagree, as they often do on decomposable graphs. Use graph='general'."
    return (
        "The chains disagree. Run longer (num_samples), or look at these variables for near-duplicates, and "
        "give margins='ordinal' to any whose values fall in separate groups."
    )


def _scalar_doubt(unsettled: xr.Dataset, scalars: dict[str, np.ndarray]) -> str:
    """Names those with the largest R-hat, in the table's order, and any that drift."""
    table = unsettled.to_dataframe()
    worst = table.iloc[np.sort(np.argsort(table["r_hat"].to_numpy())[-NUM_NAMED:])]
    listed = ", ".join(
        f"{name} (R-hat {row['r_hat']:.2f}, {np.floor(row['ess']):.0f} effective draws)"
        for name, row in worst.iterrows()
    )
    if others := len(table) - len(worst):
        listed += f" and {others} more"
    message = (
        f"The chains have not settled in {listed}; R-hat should be at most {MAX_R_HAT}, with at least "
        f"{MIN_ESS} effective draws."
    )
    drifting = [name for name in table.dropna().index if scalar_checks.drifts(scalars[name])]
    if not drifting:
        return f"{message} Run longer (num_samples)."
    return (
        f"{message} They still drift in {', '.join(drifting[:NUM_NAMED])}, so the warm-up was too short. Run "
        "longer (num_warmup and num_samples). If you gave them, leaving both out lets the run choose."
    )
