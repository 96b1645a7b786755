"""The prior of the groups' graphs, rebuilt from what a result records."""

from typing import Any

import numpy as np

from dirichlet_t.preparation.groups import network_without_table
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.evidence.recorded import recorded_option


def recorded_difference_prior(contents: Contents) -> Any:
    return recorded_option(contents, "difference_prior") if contents.num_groups > 1 else None


def group_keywords(contents: Contents) -> dict[str, Any]:
    """What `build_model` needs for that prior. The sizes of the groups play no part in it."""
    labels = np.arange(contents.num_groups) if contents.num_groups > 1 else None
    plan = network_without_table(labels, len(contents.columns), recorded_difference_prior(contents))
    return {"network": plan.network, "network_priors": plan.priors}
