"""What the report says about groups. For a fit without any, that is nothing."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.summaries import differences
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import edge_table, select_edges
from dirichlet_t.summaries.groups import group_contents, group_labels
from dirichlet_t.summaries.labels import counted, distinct_texts, label_text, listing


class GroupTables(NamedTuple):
    names: list[str]
    edges: list[pd.DataFrame]  # of each group
    differences: pd.DataFrame
    rule: str
    verdicts: dict[str, int]  # how many pairs have each
    sameness: pd.DataFrame
    nodes: pd.DataFrame


def group_tables(contents: Contents, rule: dict[str, Any]) -> GroupTables | None:
    if contents.group_labels is None:
        return None
    selection = differences.select_differences(contents, **rule)
    nodes = differences.node_difference_table(contents)
    return GroupTables(
        names=distinct_texts(group_labels(contents)),
        edges=[edge_table(own, select_edges(own, **rule)) for own in group_contents(contents)],
        differences=differences.difference_table(contents, selection),
        rule=selection.rule,
        verdicts=differences.count_verdicts(contents),
        sameness=differences.sameness_table(contents),
        nodes=nodes.sort_values("num_differences", ascending=False, kind="stable"),
    )


def with_group_facts(contents: Contents, facts: dict[str, str]) -> dict[str, str]:
    """The lines that describe a result, with what they must say of its groups."""
    options = contents.info.options
    if "group" in options:
        return facts | {"Data": f"{facts['Data']}, in the group {label_text(options['group'])}"}
    if contents.group_labels is None:
        return facts
    found = counted(len(differences.select_differences(contents)), "difference")
    return facts | {
        "Edges": f"{facts['Edges']}, in any group",
        "Groups": f"{listing(contents.group_labels)}, with {found}. "
        f"The probability that no pair differs is {contents['sameness_probs'][0]:.2f}",
    }


def group_methods(contents: Contents, rule: str) -> Iterator[str]:
    """`rule` is that of the edges, by which differences are selected too."""
    options = contents.info.options
    if "groups" in options:
        own = "spreads and network" if options.get("residuals") else "means, spreads and network"
        yield (
            f"Each of the {contents.num_groups} groups in {options['groups']} had its own {own}, with a "
            "spike-and-slab prior on its deviations from shared partial correlations."
        )
    if contents.group_labels is not None and contents.regressors is not None:
        sizes = zip(
            distinct_texts(contents.group_labels), np.bincount(contents.regressors.group), strict=True
        )
        yield f"The groups were {', '.join(f'{name} (n = {size:,})' for name, size in sizes)}."
        formula = contents.covariates.formula  # type: ignore[union-attr]
        if formula.has_group_slopes or formula.samples_past:
            yield "Each group also had its own regression coefficients, pooled towards those of the others."
        yield (
            "A pair differed if its partial correlation was not the same in all groups, and we selected "
            f"differences {rule}."
        )
    if "group" in options:
        yield f"These results are those of the group {options['group']}."
