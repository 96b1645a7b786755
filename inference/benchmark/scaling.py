"""How compile time, time per sweep and memory grow with n, p, alpha, the run's length and its chains."""

import time
import warnings
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from dirichlet_t import DirichletTWarning, fit, fit_many
from dirichlet_t.compiling.executables import compiled
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running.padding import pad_inputs
from dirichlet_t.running.programs import BLOCK, begin_chains, run_block
from inference.benchmark.isolation import Figures, isolated, usable_cores
from inference.benchmark.timing import first_sweep_seconds, timed_fit
from inference.methods import contaminated_table
from inference.scoring import accuracy, pairs


class Case(NamedTuple):
    n: int
    p: int
    sweeps: int  # of warm-up, and as many again that are timed
    alpha: float | None = None  # learned


CASES = [
    Case(100, 100, 256),
    Case(100, 25, 512),
    Case(1000, 100, 128),
    Case(200, 500, 32),
    Case(200, 1000, 32),
]
STUDY: dict[str, Any] = {"num_chains": 1, "num_warmup": 100, "num_samples": 400, "margins": "continuous"}
ALPHAS = [Case(100, 100, 256, 1.0), Case(100, 100, 256, 100.0)]


def sweep_cost(y: np.ndarray, truth: np.ndarray, sweeps: int, options: dict[str, Any]) -> Figures:
    """One chain of the compiled loop behind `fit`, timed after its warm-up."""
    problem = prepare(
        y, FitOptions.of(margins="continuous", replaced=options["graph"] == "general", **options)
    )
    device = jax.devices()[0]
    with jax.enable_x64(True):
        inputs = jax.device_put((np.int64(0), np.zeros(1, int), *pad_inputs(problem.model, problem.data)))

        def call(function: Any, *rest: Any) -> Any:
            return compiled(function, (*inputs, *rest), device, None)(*inputs, *rest)

        def run(chain: Any, count: int) -> tuple[Any, Any, float]:
            began = time.perf_counter()
            for done in range(0, max(count, 1), BLOCK):
                chain, trail = call(run_block, chain, np.int64(min(BLOCK, count - done)))
            return jax.block_until_ready(chain), trail.scalars, time.perf_counter() - began

        began = time.perf_counter()
        chain = run(call(begin_chains, np.int64(sweeps)), 0)[0]
        setting_up = time.perf_counter() - began
        chain, scalars, seconds = run(run(chain, sweeps)[0], sweeps)
        return {
            "compile and start s": setting_up,
            "ms per sweep": 1000 * seconds / sweeps,
            "clusters per row": float(scalars["num_clusters"][0, 0]),
            "ROC area": accuracy(truth, pairs(chain.sums.edge_probs[0]))["ROC area"],
        }


def growth(quick: bool) -> pd.DataFrame:
    """The Dirichlet t on one core. Ratios are to the first row of the same kind of graph."""
    plans = {"general": [Case(50, 25, 32)]} if quick else {"decomposable": CASES + ALPHAS, "general": CASES}
    rows = {}
    for graph, cases in plans.items():
        for n, p, sweeps, alpha in cases:
            truth = contaminated_table(n, p, seed=0)
            options = {"graph": graph} | ({"alpha": alpha} if alpha else {})
            figures = isolated(sweep_cost, truth.data, pairs(truth.adjacency), sweeps, options)
            rows[graph, n, p, f"{alpha:g}" if alpha else "learned"] = figures
    table = pd.DataFrame(rows).T.rename_axis(["graph", "n", "p", "alpha"])
    times = table["ms per sweep"]
    return table.assign(ratio=times / times.groupby("graph").transform("first"))


def fit_cost(y: np.ndarray, options: dict[str, Any]) -> Figures:
    setting_up = first_sweep_seconds(y, **options)
    return {"compile and start s": setting_up, "sampling s": timed_fit(y, num_warmup=0, **options)[1]}


def chains(quick: bool) -> pd.DataFrame:
    """Whole fits at n = 100, p = 25, after compilation. Ratios are of time per sweep, to the first row."""
    y, cores = contaminated_table(100, 25, seed=0).data, len(usable_cores())
    plans = [("parallel", 4, 1, 4096), ("parallel", 4, cores, 4096), ("parallel", 64, 1, 256)]
    plans += [("vectorized", 64, 1, 256)]
    rows = {}
    for method, count, used, sweeps in [("parallel", 2, cores, 32)] if quick else plans:
        options = {"chain_method": method, "num_chains": count, "num_samples": sweeps}
        figures = isolated(fit_cost, y, options, cores=used)
        per_sweep = 1000 * figures["sampling s"] / (count * sweeps)
        rows[method, count, used, sweeps] = figures | {"ms per sweep of a chain": per_sweep}
    table = pd.DataFrame(rows).T.rename_axis(["chain_method", "chains", "cores", "sweeps"])
    return table.assign(ratio=table["ms per sweep of a chain"] / table["ms per sweep of a chain"].iloc[0])


def study_cost(tables: list[np.ndarray], together: bool) -> Figures:
    first_sweep_seconds(tables[0], **STUDY)
    began = time.perf_counter()
    busy_before = time.process_time()
    with warnings.catch_warnings(action="ignore", category=DirichletTWarning):
        if together:
            fit_many(tables, progress_bar=False, **STUDY)
        else:
            for seed, table in enumerate(tables):
                fit(table, seed=seed, progress_bar=False, **STUDY)
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "busy cores": (time.process_time() - busy_before) / seconds}


def many_tables(quick: bool) -> pd.DataFrame:
    """A hundred tables of 100 x 10 with one chain of 100 + 400 sweeps each, after compilation."""
    tables = [contaminated_table(100, 10, seed).data for seed in range(2 if quick else 100)]
    plans = {"fit_many": True} if quick else {"a loop over fit": False, "fit_many": True}
    table = pd.DataFrame(
        {name: isolated(study_cost, tables, way, cores=None) for name, way in plans.items()}
    ).T
    return table.assign(ratio=table["seconds"] / table["seconds"].iloc[0]).rename_axis("call")
