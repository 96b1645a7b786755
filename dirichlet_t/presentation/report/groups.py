"""The report's part on groups."""

from typing import Any, NamedTuple

import pandas as pd

from dirichlet_t.summaries import differences
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import edge_table, select_edges
from dirichlet_t.summaries.groups import group_contents, group_labels
from dirichlet_t.summaries.labels import distinct_texts


class GroupTables(NamedTuple):
    names: list[str]
    edges: list[pd.DataFrame]  # of each group
    differences: pd.DataFrame
    rule: str
    verdicts: dict[str, int]  # how many pairs have each
    sameness: pd.DataFrame
    nodes: pd.DataFrame


def group_tables(contents: Contents, rule: dict[str, Any]) -> GroupTables:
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
