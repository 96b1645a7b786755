"""The paper's section 6: eight galactose genes of yeast, alone and among 92 others.

The data are those of Gasch and others (2000), in the Bioconductor package gaschYHS. To export them, run
in R:  library(gaschYHS); data(gaschYHS); write.csv(t(Biobase::exprs(gaschYHS)), "gasch.csv")
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import dirichlet_t as dt
from inference.findings import Findings
from inference.methods import PAPER_MODEL, Size
from inference.replicates import Arrays, Replicates, replicates_for, study_parser

FULL = Size(n=136, p=100, replicates=1, num_warmup=1000, num_samples=3000)
QUICK = Size(n=136, p=16, replicates=1, num_warmup=200, num_samples=400)
GALACTOSE = {
    "YDR009W": "GAL3",
    "YPL248C": "GAL4",
    "YOL051W": "GAL11",
    "YML051W": "GAL80",
    "YBR020W": "GAL1",
    "YLR081W": "GAL2",
    "YBR018C": "GAL7",
    "YBR019C": "GAL10",
}
ABNORMAL_BELOW = -4
T_SCALE = 1 / 10
MODELS = {"classical t": {"likelihood": "classical"}} | {
    f"alpha = {alpha}": {"alpha": float(alpha)} for alpha in (1, 10, 100)
}
MODELS["doubly Dirichlet t"] = {"likelihood": "doubly_dirichlet"}


def read_genes(path: Path, count: int) -> pd.DataFrame:
    """The galactose genes, then others at random, in the experiments that have all of the former."""
    table = pd.read_csv(path, index_col=0).rename(columns=GALACTOSE)
    galactose = list(GALACTOSE.values())
    if absent := [gene for gene in galactose if gene not in table]:
        raise dt.InputError(f"{path} has no column for {', '.join(absent)}. Give one column per ORF.")
    table = table.dropna(subset=galactose)
    pool = sorted(table.drop(columns=galactose).dropna(axis=1).columns)
    if len(pool) < count - len(galactose):
        raise dt.InputError(f"{path} has only {len(pool)} other complete genes. Give the whole matrix.")
    return table[[*galactose, *np.random.default_rng(0).choice(pool, count - len(galactose), replace=False)]]


def replicate(replicates: Replicates, size: Size, y: np.ndarray, model: str) -> Arrays:
    (result,) = replicates.fit([y], scale=T_SCALE, **MODELS[model], **PAPER_MODEL, **size.run)
    return {
        "tau": result.tau.to_numpy(),
        "outlier_probs": result.outlier_probs.to_numpy(),
        "trace": result.draws["num_edges"][0],
        "clusters": result.draws.get("num_clusters", np.ones(1)).mean(),
    }


def summarize(found: Arrays, abnormal: np.ndarray) -> dict[str, float]:
    rows = abnormal.any(1)
    return {
        "clusters per row": float(found["clusters"]),
        "tau, abnormal cells": found["tau"][abnormal].mean(),
        "tau, other genes in their rows": found["tau"][np.ix_(rows, ~abnormal.any(0))].mean(),
        "tau, other rows": found["tau"][~rows].mean(),
    }


def plot_heat_map(found: Arrays, abnormal: np.ndarray) -> Figure:
    figure = Figure(figsize=(10, 3), layout="constrained")
    ax = figure.subplots()
    order = np.argsort(abnormal.any(1), kind="stable")
    image = ax.imshow(found["outlier_probs"][order].T, aspect="auto", cmap="magma", vmin=0, vmax=1)
    ax.set_yticks(range(len(GALACTOSE)), GALACTOSE.values())
    ax.set_xlabel("experiment, with the abnormal ones last")
    figure.colorbar(image, label="outlier probability")
    return figure


def study(size: Size, path: Path, replicates: Replicates) -> Findings:
    y, few = read_genes(path, size.p).to_numpy(), len(GALACTOSE)
    abnormal = (y < ABNORMAL_BELOW) & (np.arange(size.p) < few)
    cases = [
        (few, "classical t"),
        (few, "alpha = 1"),
        (few, "doubly Dirichlet t"),
        *((size.p, model) for model in MODELS),
    ]
    found = {(genes, model): replicate(replicates, size, y[:, :genes], model) for genes, model in cases}
    table = pd.DataFrame({case: summarize(found[case], abnormal[:, : case[0]]) for case in cases}).T

    traces = Figure(figsize=(9, 3.5), layout="constrained")
    ax = traces.subplots()
    for model in MODELS:
        ax.plot(found[size.p, model]["trace"], linewidth=0.6, label=model)
    ax.set(xlabel="sweep after warm-up", ylabel="edges")
    traces.legend(loc="outside right center", frameon=False)
    figures = {"yeast_outliers": plot_heat_map(found[few, "alpha = 1"], abnormal), "yeast_traces": traces}
    return Findings({"divisors": table.rename_axis(["genes", "model"])}, figures)


def main(argv: list[str] | None = None) -> None:
    parser = study_parser("yeast", __doc__)
    parser.add_argument("data", type=Path, help="a CSV with a row per experiment and a column per ORF")
    arguments = parser.parse_args(argv)
    try:
        with replicates_for(arguments) as replicates:
            study(QUICK if arguments.quick else FULL, arguments.data, replicates).publish(arguments.out)
    except (dt.InputError, FileNotFoundError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
