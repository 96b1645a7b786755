"""What the command prints and writes about groups. For a fit without any, that is nothing."""

from typing import Any

import pandas as pd

from dirichlet_t.cli.terminal import say, show_edges
from dirichlet_t.results.result import Result
from dirichlet_t.summaries.labels import label_text

LABEL_COLUMNS = "group", "groups", "first", "second"


def show_differences(result: Result, selection: dict[str, Any]) -> None:
    if not result.groups:
        return
    say("Those are the edges that any group has. Each group's own are in group_edges.csv.", stderr=True)
    overall = result.sameness().iloc[0]
    say("")
    say(
        f"The probability that the groups have the same network is {overall['probability']:.3f}. The "
        f"Bayes factor for a difference is {overall['bayes_factor_for_difference']:.3g}."
    )
    differences = result.differences(**selection)
    if differences.empty:
        say("No difference is certain enough to list. Every pair is in differences.csv.")
        return
    say("Pairs whose partial correlation differs, as the second group's less the first's:")
    show_edges(
        differences[["source", "target", "probability", "first", "second", "difference", "lower", "upper"]]
    )


def group_tables(result: Result, rule: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """`differences.csv` has every pair, and says which of them the rule selects."""
    if not result.groups:
        return {}
    edges = [own.edges(**rule).assign(group=label_text(label)) for label, own in result.groups.items()]
    differences = result.differences(threshold=0)
    nodes = result.node_differences()
    return {
        "group_edges.csv": pd.concat(edges).set_index("group").reset_index(),
        "differences.csv": differences.assign(selected=differences.index < len(result.differences(**rule))),
        "node_differences.csv": nodes.set_axis(nodes.index.to_flat_index()).reset_index(names="variable"),
        "sameness.csv": result.sameness().reset_index(),
    }
