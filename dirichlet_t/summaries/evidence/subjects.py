"""The prior of the common graph where subjects vary about it, rebuilt from what a result records."""

from typing import Any

import numpy as np

from dirichlet_t.core.strata import Strata
from dirichlet_t.networks.subjects.network import SubjectNetworks
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.subjects import varies


def with_subjects(contents: Contents, keywords: dict[str, Any]) -> dict[str, Any]:
    """The `keywords` of `build_model` for that prior. Every subject's matrix must be positive definite."""
    if not varies(contents):
        return keywords
    subjects = np.arange(contents.summary.sizes["subject"])
    strata = Strata.of(subjects, subjects % contents.num_groups)
    network = SubjectNetworks(
        keywords["network"], strata._replace(subject=0 * strata.subject), None, None, varies=True
    )
    return keywords | {"network": network}
