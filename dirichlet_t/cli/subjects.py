"""What the command prints and writes about subjects. For a fit without any, that is nothing."""

from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.cli.terminal import say, show_edges
from dirichlet_t.results.result import Result
from dirichlet_t.summaries.edges import LIKELY

LABEL_COLUMNS = ("subject",)


def show_subjects(result: Result, selection: dict[str, Any]) -> None:
    if "varying" not in result.options:
        return
    say("")
    say("Edges between subjects, among their means:")
    show_edges(result.between.edges(**selection))
    if result.options["varying"]:
        count = (result.subjects.variation()["probability"] >= LIKELY).sum()
        say(f"Entries that probably vary between subjects: {count:,}, in variation.csv.", stderr=True)


def subject_tables(result: Result, rule: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """`subject_networks.csv` has a row for each subject's own value of each entry of `variation.csv`."""
    if "varying" not in result.options:
        return {}
    tables = {"between_edges.csv": result.between.edges(**rule)}
    if not result.options["varying"]:
        return tables
    subjects = result.subjects
    partials = subjects.partial_correlations.rename(variable="source", variable_2="target")
    is_above = ~np.tri(partials.shape[1], dtype=bool)
    own = [partials.where(is_above).to_series().dropna().rename("value").reset_index().assign(lag=0)]
    if result.options["lags"]:
        own.append(subjects.lagged_coefficients.to_series().rename("value").reset_index())
    networks = pd.concat(own)[["subject", "source", "target", "lag", "value"]]
    return tables | {"variation.csv": subjects.variation(), "subject_networks.csv": networks}
