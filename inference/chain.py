"""The paper's section 5.1: a chain of 25 nodes, three kinds of data and five methods."""

import time
import warnings

import pandas as pd
from matplotlib.figure import Figure

import dirichlet_t as dt
from inference.findings import Findings
from inference.methods import (
    PAPER_METHODS,
    ROBUST_SCATTER,
    Size,
    fit_paper_methods,
    pair_scores,
    paper_method,
)
from inference.replicates import Replicates, run_study
from inference.scoring import accuracy_table, plot_roc

FULL = Size(n=50, p=25, replicates=50, num_warmup=500, num_samples=2000)
QUICK = Size(n=50, p=25, replicates=2, num_warmup=100, num_samples=200)
KINDS = ("gaussian", "classical", "alternative")
T_SCALE = 1 / 10
PROPOSALS_PER_DRAW, DRAWS_PER_RECLUSTERING = 10, 20


def run_times(size: Size, kind: str, paper_schedule: bool) -> pd.Series:
    """For the same number of edge proposals, as multiples of the Gaussian sampler's time."""
    y = dt.simulate(dt.chain_precision(size.p), size.n, kind=kind).data
    seconds = {}
    for name, likelihood in PAPER_METHODS.items():
        if name == ROBUST_SCATTER:
            continue
        schedule, per_sweep = dt.Schedule(), size.p * (size.p - 1) // 2
        proposals = per_sweep * size.num_samples
        if paper_schedule:
            rounds = DRAWS_PER_RECLUSTERING if likelihood == "dirichlet" else 1
            per_draw = per_sweep if likelihood == "gaussian" else PROPOSALS_PER_DRAW
            schedule = dt.Schedule(edge_proposals=per_draw, recluster_every=rounds, extra_moves=False)
            per_sweep = per_draw * rounds
        _, options = paper_method(name, [y], T_SCALE, known_mean=True)
        for num_samples in 1, proposals // per_sweep:  # the first run compiles
            run = size._replace(num_warmup=0, num_samples=num_samples).run
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore", category=dt.ConvergenceWarning):
                dt.fit(y, schedule=schedule, progress_bar=False, **options, **run)
            seconds[name] = time.perf_counter() - began
    return pd.Series(seconds) / seconds["Gaussian"]


def study(size: Size, replicates: Replicates) -> Findings:
    methods = list(PAPER_METHODS)
    precision = dt.chain_precision(size.p)
    found = {}
    clusters = pd.DataFrame()
    for kind in KINDS:
        truths = [dt.simulate(precision, size.n, kind=kind, seed=seed) for seed in range(size.replicates)]
        results = fit_paper_methods(replicates, size, truths, T_SCALE, known_mean=True)
        found[kind] = pair_scores(truths, results)
        clusters[kind] = [result.draws["num_clusters"].mean() for result in results["Dirichlet t"]]
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    for ax, kind in zip(figure.subplots(1, len(KINDS), sharey=True), KINDS, strict=True):
        plot_roc(ax, found[kind], methods)
        ax.set_title(f"{kind} data")
        ax.label_outer()
    ax.legend(loc="lower right", frameon=False)
    schedules = {"balanced": False} | ({"paper": True} if size == FULL else {})
    times = {
        (schedule, kind): run_times(size, kind, paper_schedule)
        for schedule, paper_schedule in schedules.items()
        for kind in KINDS[1:]
    }
    tables = {
        "accuracy": pd.concat({kind: accuracy_table(found[kind], methods) for kind in KINDS}, names=["data"]),
        "clusters_per_row": clusters.agg(["mean", "sem"]).T.rename_axis("data"),
        "run_times": pd.DataFrame(times).T.rename_axis(["schedule", "data"]),
    }
    return Findings(tables, {"chain_roc": figure})


def main(argv: list[str] | None = None) -> None:
    run_study("chain", study, FULL, QUICK, argv)


if __name__ == "__main__":
    main()
