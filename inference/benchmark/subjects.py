"""Diaries whose subjects differ: the three networks, and each subject's own lagged coefficients."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from inference.benchmark.columns import make_table
from inference.benchmark.timing import timed_fit
from inference.scoring import accuracy, pairs

NUM_VARIABLES = 6
NUM_CROSS_LAGS = 6
OWN_PAST, CROSS_LAG = 0.3, 0.2
SPREAD = 0.12  # between subjects, of every coefficient that is not zero
BURN_IN = 30


class Diary(NamedTuple):
    values: np.ndarray  # (subject, step, variable)
    lagged: np.ndarray  # (subject, target, source)
    within: np.ndarray  # which pairs are edges
    between: np.ndarray


def make_diary(num_subjects: int, length: int, seed: int) -> Diary:
    rng, p = np.random.default_rng([seed, 3]), NUM_VARIABLES
    innovations, within = make_table("normal", num_subjects * (BURN_IN + length), p, 2 * seed)
    means, between = make_table("normal", num_subjects, p, 2 * seed + 1)
    common = OWN_PAST * np.eye(p)
    places = rng.choice(np.flatnonzero(common == 0), NUM_CROSS_LAGS, replace=False)
    common.flat[places] = CROSS_LAG * rng.choice([-1, 1], NUM_CROSS_LAGS)
    lagged = common + (common != 0) * rng.normal(0, SPREAD, (num_subjects, p, p))
    values = innovations.reshape(num_subjects, -1, p) * rng.lognormal(0, 0.25, (num_subjects, 1, 1))
    for step in range(1, BURN_IN + length):
        values[:, step] += np.einsum("sjk,sk->sj", lagged, values[:, step - 1])
    return Diary(values[:, BURN_IN:] + means[:, None], lagged, within, between)


def _least_squares(values: np.ndarray) -> np.ndarray:
    """One subject's lagged coefficients, from that subject's rows alone."""
    past = np.column_stack([values[:-1], np.ones(len(values) - 1)])
    return np.linalg.lstsq(past, values[1:], rcond=None)[0][:-1].T


def _scores(diary: Diary, options: dict[str, int]) -> dict[str, float]:
    count, length, p = diary.values.shape
    occasions = pd.MultiIndex.from_product([range(count), range(length)], names=["subject", "day"])
    table = pd.DataFrame(diary.values.reshape(-1, p), occasions).add_prefix("x").reset_index()
    result, _ = timed_fit(table, **options)
    is_cross = ~np.eye(p, dtype=bool)
    networks = {
        "over time": (diary.lagged[0][is_cross] != 0, np.asarray(result.lagged_edge_probs)[0][is_cross]),
        "within a step": (diary.within, pairs(result.edge_probs)),
        "between subjects": (diary.between, pairs(result.between.edge_probs)),
    }
    estimates = {
        "fit": np.asarray(result.subjects.lagged_coefficients)[:, 0],
        "separate regressions": np.array([_least_squares(own) for own in diary.values]),
    }
    return {name: accuracy(*network)["average precision"] for name, network in networks.items()} | {
        f"error of {name}": np.sqrt(np.mean((own - diary.lagged) ** 2)) for name, own in estimates.items()
    }


def compare(quick: bool) -> pd.DataFrame:
    """Means over seeds of each network's average precision, and of the root mean square errors."""
    run = {"num_chains": 2, "num_warmup": 100, "num_samples": 16 if quick else 250}
    rows = {
        (count, length, seed): _scores(make_diary(count, length, seed), run)
        for count, length in ([(20, 30)] if quick else [(20, 30), (100, 50)])
        for seed in range(1 if quick else 3)
    }
    return pd.DataFrame(rows).T.rename_axis(["subjects", "days", "seed"]).groupby(level=[0, 1]).mean()
