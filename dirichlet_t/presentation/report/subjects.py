"""What the report says about subjects. For a fit without any, that is nothing."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import LIKELY, edge_table, select_edges
from dirichlet_t.summaries.labels import counted
from dirichlet_t.summaries.networks import of_subject
from dirichlet_t.summaries.subjects import (
    between_contents,
    has_subjects,
    subject_labels,
    variation_table,
    varies,
)


class SubjectTables(NamedTuple):
    count: int  # type: ignore[assignment]
    between: pd.DataFrame
    variation: pd.DataFrame | None  # the entries that probably vary, unless subjects share their networks
    most_unusual: Any  # the label of the subject whose networks lie furthest from the common ones


def subject_parts(
    contents: Contents, rule: dict[str, Any]
) -> tuple[SubjectTables | None, dict[str, Callable]]:
    """The tables, and the functions that draw the pictures."""
    from dirichlet_t.presentation.plots.subjects import plot_networks, plot_subject, plot_variation

    if not has_subjects(contents):
        return None, {}
    assert contents.regressors is not None
    numbers = np.unique(contents.regressors.level)
    between = between_contents(contents)
    tables = SubjectTables(len(numbers), edge_table(between, select_edges(between, **rule)), None, None)
    plots: dict[str, Callable] = {"networks": partial(plot_networks, contents, rule)}
    if not varies(contents):
        return tables, plots
    variation = variation_table(contents)
    tables = tables._replace(variation=variation[variation["probability"] >= LIKELY])
    if (variation["probability"] < LIKELY).all():
        return tables, plots
    labels = contents.columns.to_flat_index()
    top = variation.iloc[0]
    source, target = labels.get_indexer([top["source"], top["target"]])
    plots["variation"] = partial(plot_variation, contents, source, target, int(top["lag"]))
    gaps = contents["subject_partial_correlations"][numbers] - contents["partial_correlations"]
    number = numbers[(gaps**2).sum(axis=(1, 2)).argmax()]
    label = subject_labels(contents)[number]
    plots["subject"] = partial(plot_subject, contents, of_subject(contents, number), label, rule)
    return tables._replace(most_unusual=label), plots


def subject_facts(contents: Contents) -> dict[str, str]:
    if not has_subjects(contents) or contents.regressors is None:
        return {}
    count = len(np.unique(contents.regressors.level))
    fact = f"{count:,}, with {counted(len(select_edges(between_contents(contents))), 'edge')} between them"
    if varies(contents):
        fact += f", and {np.sum(variation_table(contents)['probability'] >= LIKELY):,} entries that vary"
    return {"Subjects": fact}


def subject_methods(contents: Contents) -> Iterator[str]:
    series = contents.info.options.get("series")
    if not series or contents.covariates is None:
        return
    formula = contents.covariates.formula
    if formula.has_random_means:
        yield (
            f"Each of the {formula.num_levels:,} subjects in {series} had its own residual spreads, and its "
            "own means as normal random effects, whose precision matrix (the network between subjects) had a "
            "spike-and-slab prior."
        )
    elif (
        formula.samples_past
        and len(np.unique(contents.covariates.fitted.level)) < 2
        and formula.factor is None
    ):
        yield f"The subjects in {series} had no means of their own, as in the cross-lagged panel model."
    else:
        yield f"Each level of {series} had its own means."
    if formula.varying:
        own = "lagged coefficients and partial correlations" if formula.lags else "partial correlations"
        yield (
            f"Each subject's {own} were normal about common values that had a spike-and-slab prior, with a "
            "standard deviation between subjects that could be zero."
        )
