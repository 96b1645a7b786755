"""Effective draws per second on one core, against the paper's schedule, on the contamination study."""

from typing import Any

import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size

import dirichlet_t as dt
from inference.benchmark.isolation import Figures, isolated
from inference.benchmark.timing import first_sweep_seconds, timed_fit
from inference.contamination import T_SCALE
from inference.methods import PAPER_MODEL, contaminated_table

PAPER_SCHEDULE = dt.Schedule(edge_proposals=30, recluster_every=20, extra_moves=False)
DECOMPOSABLE = PAPER_MODEL | {"scale": T_SCALE}
SAMPLERS = {  # options, and sweeps to keep; the paper's 2 million proposals are 3,333 of its sweeps
    "decomposable, the paper's schedule": (DECOMPOSABLE | {"schedule": PAPER_SCHEDULE}, 2667),
    "decomposable, balanced": (DECOMPOSABLE, 10000),
    "general": ({}, 4000),
}


def draws_per_second(y: np.ndarray, options: dict[str, Any], sweeps: int) -> Figures:
    """A warm-up of a quarter as many sweeps is counted in the time. Compilation is not."""
    first_sweep_seconds(y, num_chains=1, **options)
    result, seconds = timed_fit(y, num_chains=1, num_warmup=sweeps // 4, num_samples=sweeps, **options)
    rates = {
        f"{name} per s": float(effective_sample_size(result.draws[name].astype(float))) / seconds
        for name in ("num_edges", "alpha")
    }
    return {"seconds": seconds} | rates


def compare(quick: bool) -> pd.DataFrame:
    y = contaminated_table(*((50, 25) if quick else (100, 100)), seed=0).data
    rows = {
        name: isolated(draws_per_second, y, options, 100 if quick else sweeps)
        for name, (options, sweeps) in list(SAMPLERS.items())[: 1 if quick else None]
    }
    table = pd.DataFrame(rows).T.rename_axis("sampler")
    rates = table.filter(like="per s")
    return table.join((rates / rates.iloc[0]).rename(columns=lambda name: name.replace("per s", "ratio")))
