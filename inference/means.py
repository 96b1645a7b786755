"""The paper's appendix A.1: four treatments of the mean, on classical t data from a chain."""

import numpy as np
import pandas as pd

import dirichlet_t as dt
from inference.chain import QUICK, T_SCALE
from inference.findings import Findings
from inference.methods import PAPER_MODEL, Size
from inference.replicates import Arrays, Replicates, run_study
from inference.scoring import accuracy, pairs

FULL = Size(n=50, p=25, replicates=20, num_warmup=500, num_samples=2000)
RULES = ["sample", "approximate", "robust", "naive"]


def errors_of(truth: dt.Simulation, *results: dt.Result) -> Arrays:
    """Of one replicate's fits, which are in the order of `RULES`."""
    errors = {
        "error of the mean": [result.mean for result in results],
        "distance from the exact draw's mean": [result.mean - results[0].mean for result in results],
        "error of Theta": [result.precision - truth.precision for result in results],
    }
    areas = [accuracy(pairs(truth.adjacency), pairs(result.edge_probs))["ROC area"] for result in results]
    return {
        name: np.sqrt(np.mean(np.square(each).reshape(len(RULES), -1), axis=1))
        for name, each in errors.items()
    } | {"ROC area": np.array(areas)}


def study(size: Size, replicates: Replicates) -> Findings:
    """Errors are root mean squares over the entries, averaged over the replicates."""
    precision = dt.chain_precision(size.p)
    truths = [dt.simulate(precision, size.n, kind="classical", seed=seed) for seed in range(size.replicates)]
    tables = [truth.data for truth in truths]
    by_rule = [replicates.fit(tables, mean=rule, scale=T_SCALE, **PAPER_MODEL, **size.run) for rule in RULES]
    found = list(map(errors_of, truths, *by_rule))
    table = sum(pd.DataFrame(each, pd.Index(RULES, name="mean")) for each in found) / len(found)
    return Findings({"means": table})


def main(argv: list[str] | None = None) -> None:
    run_study("means", study, FULL, QUICK, argv)


if __name__ == "__main__":
    main()
