"""The paper's section 5.2: random graphs on 100 nodes, with submatrices of outliers."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import average_precision_score

import dirichlet_t as dt
from inference.findings import Findings
from inference.methods import PAPER_METHODS, Size, contaminated_table, fit_paper_method, lasso_path_scores
from inference.replicates import Arrays, run_replicates, run_study
from inference.scoring import accuracy_table, pairs, plot_roc

FULL = Size(n=100, p=100, replicates=25, num_warmup=400, num_samples=1200)
QUICK = Size(n=50, p=25, replicates=2, num_warmup=100, num_samples=200)
T_SCALE = 1 / 20
GENERAL = {
    "Dirichlet t, general graphs": "dirichlet",
    "doubly Dirichlet t, general graphs": "doubly_dirichlet",
}
LASSO = "graphical lasso on ranks"
SAMPLERS = [*PAPER_METHODS, *GENERAL]


def replicate(size: Size, seed: int) -> Arrays:
    truth = contaminated_table(size.n, size.p, seed)
    results = {
        name: fit_paper_method(name, truth.data, T_SCALE, known_mean=False, **size.run(seed))
        for name in PAPER_METHODS
    }
    results |= {name: dt.fit(truth.data, likelihood=kind, **size.run(seed)) for name, kind in GENERAL.items()}
    wrong = (truth.tau != 1).ravel()
    return {name: pairs(result.edge_probs) for name, result in results.items()} | {
        LASSO: pairs(lasso_path_scores(truth.data, ranks=True)),
        "truth": pairs(truth.adjacency),
        "cells": np.array(
            [average_precision_score(wrong, np.ravel(results[name].outlier_probs)) for name in GENERAL]
        ),
        "traces": np.stack([results[name].draws["num_edges"][0] for name in SAMPLERS]),
    }


def plot_traces(found: Arrays) -> Figure:
    figure = Figure(figsize=(11, 5), layout="constrained")
    *axes, spare = figure.subplots(2, 4, sharex=True).flat
    spare.set_axis_off()
    for index, (ax, name, trace) in enumerate(zip(axes, SAMPLERS, found["traces"], strict=True)):
        ax.plot(trace, linewidth=0.6, color=f"C{index}")
        ax.axhline(found["truth"].sum(), color="black", linestyle=":")
        ax.set_title(name, fontsize=10)
    figure.supxlabel("sweep after warm-up")
    figure.supylabel("edges (dotted: in the true graph)")
    return figure


def study(size: Size, out: Path) -> Findings:
    found = run_replicates(replicate, [(size, seed) for seed in range(size.replicates)], out)
    roc = Figure(figsize=(8.5, 4.5), layout="constrained")
    plot_roc(roc.subplots(), found, [*SAMPLERS, LASSO], most_false=0.1)
    roc.legend(loc="outside right center", frameon=False)
    figures = {"contamination_roc": roc, "contamination_traces": plot_traces(found[0])}
    table = accuracy_table(found, [*SAMPLERS, LASSO])
    table["average precision for cells"] = pd.Series(
        np.mean([each["cells"] for each in found], axis=0), GENERAL
    )
    return Findings({"accuracy": table}, figures)


def main(argv: list[str] | None = None) -> None:
    run_study("contamination", study, FULL, QUICK, argv)


if __name__ == "__main__":
    main()
