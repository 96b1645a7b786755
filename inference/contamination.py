"""The paper's section 5.2: random graphs on 100 nodes, with submatrices of outliers."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import average_precision_score

import dirichlet_t as dt
from inference.findings import Findings
from inference.methods import (
    PAPER_METHODS,
    Size,
    contaminated_table,
    fit_paper_methods,
    lasso_path_scores,
    pair_scores,
)
from inference.replicates import Replicates, run_study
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


def plot_traces(results: dict[str, list[dt.Result]], truth: dt.Simulation) -> Figure:
    """Of the first replicate."""
    figure = Figure(figsize=(11, 5), layout="constrained")
    *axes, spare = figure.subplots(2, 4, sharex=True).flat
    spare.set_axis_off()
    for index, (ax, name) in enumerate(zip(axes, SAMPLERS, strict=True)):
        ax.plot(results[name][0].draws["num_edges"][0], linewidth=0.6, color=f"C{index}")
        ax.axhline(pairs(truth.adjacency).sum(), color="black", linestyle=":")
        ax.set_title(name, fontsize=10)
    figure.supxlabel("sweep after warm-up")
    figure.supylabel("edges (dotted: in the true graph)")
    return figure


def cell_precision(truths: list[dt.Simulation], results: list[dt.Result]) -> float:
    """The mean average precision for the contaminated cells."""
    scores = [
        average_precision_score((truth.tau != 1).ravel(), np.ravel(result.outlier_probs))
        for truth, result in zip(truths, results, strict=True)
    ]
    return float(np.mean(scores))


def study(size: Size, replicates: Replicates) -> Findings:
    truths = [contaminated_table(size.n, size.p, seed) for seed in range(size.replicates)]
    results = fit_paper_methods(replicates, size, truths, T_SCALE, known_mean=False)
    for name, likelihood in GENERAL.items():
        results[name] = replicates.fit([truth.data for truth in truths], likelihood=likelihood, **size.run)
    found = pair_scores(truths, results)
    for scores, truth in zip(found, truths, strict=True):
        scores[LASSO] = pairs(lasso_path_scores(truth.data, ranks=True))
    roc = Figure(figsize=(8.5, 4.5), layout="constrained")
    plot_roc(roc.subplots(), found, [*SAMPLERS, LASSO], most_false=0.1)
    roc.legend(loc="outside right center", frameon=False)
    figures = {"contamination_roc": roc, "contamination_traces": plot_traces(results, truths[0])}
    table = accuracy_table(found, [*SAMPLERS, LASSO])
    table["average precision for cells"] = pd.Series(
        {name: cell_precision(truths, results[name]) for name in GENERAL}
    )
    return Findings({"accuracy": table}, figures)


def main(argv: list[str] | None = None) -> None:
    run_study("contamination", study, FULL, QUICK, argv)


if __name__ == "__main__":
    main()
