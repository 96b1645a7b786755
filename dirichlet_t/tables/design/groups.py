"""The groups that are to have their own networks. They are None in a table without any."""

from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import listed, named, quoted

MOST_GROUPS = 20
MOST_CANDIDATES = 4000  # entries that one column's update chooses among: variables times (groups + 1)
FEWEST_ROWS = 5
FEW_ROWS = 30
LAG_DIFFERENCE_CHANCE = 0.05  # the prior chance that a group has its own value for a lagged coefficient


def check_group_count(groups: Any, p: int) -> None:
    """`groups` has the column's `name` and its `levels`."""
    count = len(groups.levels)
    if count < 2:
        raise InputError(
            f"{quoted(groups.name)} has fewer than two levels, so there are no groups to compare. Leave "
            "groups= (--groups) out."
        )
    if count > MOST_GROUPS:
        raise InputError(
            f"{quoted(groups.name)} has {count:,} levels, but at most {MOST_GROUPS} groups can have their "
            "own networks. Merge some, or cut a measurement into bands. For subjects that need only their "
            "own means, use series= (--series)."
        )
    if (count + 1) * p > MOST_CANDIDATES:
        raise InputError(
            f"With {count} groups there may be at most {MOST_CANDIDATES // (count + 1):,} variables, not "
            f"{p:,}. Merge some groups, or keep fewer variables (--columns)."
        )


def check_group_sizes(groups: Any, of_row: np.ndarray) -> list[str]:
    """Refuse a group that is too small to show its own spreads, and return a warning about small ones."""
    if groups is None:
        return []
    sizes = np.bincount(of_row, minlength=len(groups.levels))
    levels = np.array(groups.levels, object)
    if (sizes < FEWEST_ROWS).any():
        raise InputError(
            f"In {quoted(groups.name)}, fewer than {FEWEST_ROWS} rows can be used for "
            f"{named('group', levels[sizes < FEWEST_ROWS])}, which is too few for means and spreads of its "
            "own. Merge it with another group, or drop its rows (--drop-rows)."
        )
    if (sizes >= FEW_ROWS).all():
        return []
    return [
        f"In {quoted(groups.name)}, there are fewer than {FEW_ROWS} rows for "
        f"{named('group', levels[sizes < FEW_ROWS])}. Such a group mostly takes the network of the others, "
        "so finding no difference says little. The verdicts of differences(threshold=0) show what is "
        "undecided."
    ]


def check_repeats(groups: Any, of_row: np.ndarray, factor: Any, level: np.ndarray) -> None:
    """Refuse means for subjects who mostly have one row in each group, as before and after a treatment.

    A subject's rows then show only their difference, whose covariance is the sum of those of the groups.
    """
    if groups is None or factor is None:
        return
    sizes = pd.crosstab(level, of_row).to_numpy()
    if np.mean((sizes.max(axis=1) == 1) & (sizes.sum(axis=1) > 1)) > 0.5:
        raise InputError(
            f"Most levels of {quoted(factor.name)} have a single row in each group of {quoted(groups.name)}. "
            "With means of their own, the groups' networks could not be told apart. Leave "
            f"{quoted(factor.name)} out of series= and covariates= (--series, --covariates). The groups can "
            "be compared without it."
        )


def check_columns(groups: Any, of_row: np.ndarray, variables: pd.DataFrame, must_vary: np.ndarray) -> None:
    """Every group must show every column, and the spread of any that `must_vary`."""
    if groups is None:
        return
    by_group = variables.groupby(of_row)
    is_absent = by_group.count().to_numpy() < 2
    is_constant = (by_group.nunique().to_numpy() == 1) & must_vary
    for level, absent, constant in zip(groups.levels, is_absent, is_constant, strict=True):
        place = f"In the group {quoted(level)} of {quoted(groups.name)}"
        if absent.any():
            raise InputError(
                f"{place}, fewer than two values are recorded in {listed(variables.columns[absent])}, so its "
                "pairs cannot be compared. Leave that out with exclude= (--exclude)."
            )
        if constant.any():
            raise InputError(
                f"{place}, the value never changes in {listed(variables.columns[constant])}. Leave that out "
                "with exclude= (--exclude), or make it 'ordinal' in margins= (--margins)."
            )


def check_weights(groups: Any, of_row: np.ndarray, name: str, scaled: np.ndarray) -> None:
    """`scaled` are the sampling weights of the column `name`, in effective rows."""
    if groups is None:
        return
    sizes = np.bincount(of_row, scaled, minlength=len(groups.levels))
    if (is_small := sizes < FEWEST_ROWS).any():
        raise InputError(
            f"With the weights in {quoted(name)}, fewer than {FEWEST_ROWS} effective rows are left for "
            f"{named('group', np.array(groups.levels, object)[is_small])} of {quoted(groups.name)}. Merge it "
            "with another group, or divide the weights by their mean within each group."
        )


def given_labels(groups: Any, of_row: np.ndarray, side: pd.DataFrame) -> pd.Index | None:
    """The labels as the table gave them, in the order of the groups' numbers."""
    if groups is None:
        return None
    first_rows = np.unique(of_row, return_index=True)[1]
    return pd.Index(side[groups.name].iloc[first_rows].tolist(), tupleize_cols=False)


def as_option(groups: Any) -> dict[str, str]:
    return {} if groups is None else {"groups": groups.name}


def digests(groups: Any, digest: str) -> dict[str, str]:
    return {} if groups is None else {"groups of the rows": digest}


def pooling_notices(groups: Any, categories: list[Any]) -> list[str]:
    """A notice, if a category that could be groups only shifts the means."""
    names = [category.name for category in categories if len(category.levels) <= MOST_GROUPS]
    if groups is not None or not names:
        return []
    return [
        f"The levels of {listed(names)} have their own means, but share one network. To ask whether their "
        "networks differ, use groups= (--groups)."
    ]
