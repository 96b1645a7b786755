"""Tables that mislead a plain fit, each fitted with the automatic choices and with all of them turned off."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dirichlet_t.choosing.options import OFF
from inference.benchmark.columns import make_table
from inference.benchmark.timing import timed_fit
from inference.scoring import accuracy, pairs

Spoiler = Callable[[np.random.Generator, pd.DataFrame], pd.DataFrame]
BEEPS, DAYS = 5, 6
SITES = np.array(["east", "west", "south", "north"])


def _carried_over(table: pd.DataFrame, share: float, length: int) -> pd.DataFrame:
    """Within each stretch of this length, a row keeps a share of the one before."""
    values = table.to_numpy(copy=True)
    for row in np.flatnonzero(np.arange(len(values)) % length):
        values[row] += share * values[row - 1]
    return pd.DataFrame(values, columns=table.columns)


def _dated(share: float) -> Spoiler:
    def spoil(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
        return _carried_over(table, share, len(table)).set_axis(pd.date_range("2020", periods=len(table)))

    return spoil


def _shifted(rng: np.random.Generator, table: pd.DataFrame, level: np.ndarray) -> pd.DataFrame:
    return table + rng.normal(size=(level.max() + 1, table.shape[1]))[level]


def _diary(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    person, day, beep = np.unravel_index(np.arange(len(table)), (len(table), DAYS, BEEPS))
    return _shifted(rng, _carried_over(table, 0.5, BEEPS), person).assign(person=person, day=day, beep=beep)


def _sites(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    site = rng.integers(len(SITES), size=len(table))
    return _shifted(rng, table, site).assign(site=SITES[site])


def _shares(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    amounts = np.exp(table + rng.normal(size=table.shape[1]))
    return amounts.div(amounts.sum(axis=1), axis=0)


def _reads(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    depths = rng.lognormal(9, 1, (len(table), 1))
    return pd.DataFrame(rng.poisson(_shares(rng, table) * depths), columns=table.columns)


def _market(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    return table + np.outer(rng.normal(size=len(table)), rng.uniform(0.5, 1.5, table.shape[1]))


def _copied(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    return table[: len(table) // 2].sample(len(table), replace=True, random_state=rng, ignore_index=True)


def _coded(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    """One respondent in ten skips half of the items."""
    skipped = (rng.random((len(table), 1)) < 0.1) & (rng.random(table.shape) < 0.5)
    return (table.round().clip(-2, 2) + 3).mask(skipped, -1)


KINDS: dict[str, Spoiler] = {
    "nothing": lambda rng, table: table,
    "serial rows": _dated(0.6),
    "prices": _dated(1.0),
    "a diary": _diary,
    "sites": _sites,
    "dummies for sites": lambda rng, table: pd.get_dummies(_sites(rng, table), dtype=int),
    "unlabelled batches": lambda rng, table: _shifted(rng, table, rng.integers(3, size=len(table))),
    "a market": _market,
    "percentages": lambda rng, table: (100 * _shares(rng, table)).round(4),
    "sequencing counts": _reads,
    "copied rows": _copied,
    "a total": lambda rng, table: table.assign(total=table.iloc[:, :6].sum(axis=1).round(2)),
    "-1 for missing": _coded,
}


def _scores(probabilities: pd.DataFrame, variables: pd.Index, truth: np.ndarray) -> dict[str, float]:
    """An edge to any column that is not one of the `variables` is false."""
    own = pairs(probabilities.reindex(index=variables, columns=variables, fill_value=0.0))
    listed = np.sum(pairs(probabilities) > 0.5)
    return {
        "average precision": accuracy(truth, own)["average precision"],
        "false share": (listed - np.sum(truth & (own > 0.5))) / max(listed, 1),
    }


def compare(quick: bool) -> pd.DataFrame:
    """Means over seeds, for tables of 300 x 20."""
    run = {"num_chains": 2, "num_warmup": 128, "num_samples": 16 if quick else 192}
    rows = {}
    for kind in ["sites"] if quick else KINDS:
        for seed in range(1 if quick else 3):
            values, truth = make_table("normal", 300, 20, seed)
            clean = pd.DataFrame(values).add_prefix("x")
            table = KINDS[kind](np.random.default_rng([seed, 2]), clean)
            ways = {"default": (table, {}), "off": (table.select_dtypes("number"), OFF | {"as_is": True})}
            for way, (data, options) in ways.items():
                result, _ = timed_fit(data, **options, **run)
                rows[kind, way, seed] = _scores(result.edge_probs, clean.columns, truth)
    found = pd.DataFrame(rows).T.rename_axis(["the table has", "choices", "seed"])
    return found.groupby(level=[0, 1], sort=False).mean()
