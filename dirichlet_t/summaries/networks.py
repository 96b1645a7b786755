"""Which network each row has: that of its group, and within that its subject's."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.groups import by_group
from dirichlet_t.summaries.subjects import has_subjects, subject_contents


def by_network(contents: Contents, regressors: Any, count: int) -> Iterator[tuple[Contents, np.ndarray]]:
    """For `count` rows: the contents that hold each network, and the positions of the rows that have it."""
    for own, positions in by_group(contents, regressors, count):
        if not has_subjects(own):
            yield own, positions
            continue
        subjects = regressors.level[positions]
        for number in np.unique(subjects):
            yield subject_contents(own, int(number)), positions[subjects == number]


def of_subject(contents: Contents, number: int) -> Contents:
    """A fitted subject's contents. One who lies in several groups gets their average network."""
    rows = contents.regressors
    assert rows is not None
    own = rows.take(rows.level == number)
    found = list(by_group(contents, own, len(own.level)))
    return subject_contents(found[0][0] if len(found) == 1 else contents, number)
