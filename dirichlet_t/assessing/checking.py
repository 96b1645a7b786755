"""`check`: posterior predictive checks."""

from itertools import islice

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from dirichlet_t import arguments
from dirichlet_t.assessing.discrepancies import KINDS, Discrepancies
from dirichlet_t.assessing.given import contents_of, require_own_likelihood
from dirichlet_t.prediction.replicates import replicates
from dirichlet_t.results.findings import Checks
from dirichlet_t.results.result import Result

LEVEL = 0.01  # for each of six kinds, so that a sound model fails at most about one time in twenty
NUM_FOR_SCALING = 100
_LEAST_SPREAD = 1e-3


def check(result: Result, *, num_replicates: int = 300, seed: int = 0, progress_bar: bool = True) -> Checks:
    """Ask whether the model fits, by comparing the table with replicates that are drawn from the posterior.

    There are six kinds of check: each column's tails and its skew, the rows' distances, the correlations, any
    curved dependence, and the dependence of each row on the one before. Each kind is judged by its worst
    member, beside the worst of each replicate, which corrects for their number.

    >>> import dirichlet_t as dt
    >>> y = dt.simulate(dt.chain_precision(5), 300, kind="gaussian").data
    >>> dt.check(dt.fit(y, likelihood="gaussian", progress_bar=False), progress_bar=False).passed
    True

    Args:
        result: Of `fit` or `load`.
        num_replicates: How many replicates to judge by. A further 100 set the scale of each member.
        seed: Fixes the replicates.
        progress_bar: Whether to show progress on standard error.

    Returns:
        An object with a `table`, `passed`, a `sentence` that names what is wrong, and `plot()`.

    Raises:
        InputError: For a fit with sampling weights, or one whose means came from your own model.
    """
    contents = contents_of(result)
    require_own_likelihood(contents, "check")
    num_replicates = arguments.whole_number("num_replicates", num_replicates, 100)
    generator = np.random.default_rng(arguments.whole_number("seed", seed, 0))
    discrepancies = Discrepancies(contents)
    total = NUM_FOR_SCALING + num_replicates
    stream = replicates(contents, total, generator)
    stream = iter(
        track(
            stream, "checking", total, console=Console(stderr=True), transient=True, disable=not progress_bar
        )
    )

    sums: dict[str, np.ndarray] = {}
    observed = dict.fromkeys(KINDS, np.zeros(()))
    worst: dict[str, list[list[float]]] = {kind: [] for kind in KINDS}
    with threadpool_limits(1, "blas"):
        for records, means in islice(stream, NUM_FOR_SCALING):
            for kind, members in discrepancies.of(records, means).items():
                sums[kind] = sums.get(kind, 0) + np.stack([members, members**2]) / NUM_FOR_SCALING
        for records, means in stream:
            both = discrepancies.of(contents["data"], means), discrepancies.of(records, means)
            for kind in KINDS:
                real, replicated = (_distances(kind, found[kind], sums[kind]) for found in both)
                observed[kind] = observed[kind] + real / num_replicates
                worst[kind].append([real.max(), replicated.max()])

    rows = {}
    for kind in KINDS:
        real, replicated = np.transpose(worst[kind])
        rows[kind] = {
            "worst": discrepancies.name(kind, int(observed[kind].argmax())),
            "distance": real.mean(),
            "limit": np.quantile(replicated, 1 - LEVEL),
            "p_value": np.mean(replicated >= real),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("check")
    table["passed"] = table["p_value"] > LEVEL
    return Checks(table, _sentence(table), num_replicates)


def _distances(kind: str, members: np.ndarray, moments: np.ndarray) -> np.ndarray:
    mean, square = moments
    distances = (members - mean) / np.sqrt(np.maximum(square - mean**2, _LEAST_SPREAD**2))
    return np.abs(distances) if KINDS[kind].is_two_sided else distances


def _sentence(table: pd.DataFrame) -> str:
    failed = table[~table["passed"]].sort_values("distance", ascending=False)
    if failed.empty:
        return "The table looks like the model's replicates in all six checks."
    complaints = [KINDS[str(kind)].complaint.format(worst) for kind, worst in failed["worst"].items()]
    return " ".join([f"The model fails {len(failed)} of the six checks.", *complaints])
