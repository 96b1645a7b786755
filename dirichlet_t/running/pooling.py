"""With many chains, the first one holds those sums of all that a result needs only as a total.

Each chain keeps its own sums of edge probabilities, since the errors are estimated from them.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from dirichlet_t.running.history import History
from dirichlet_t.sampler.chain import Chain

POOLED = (
    "precision",
    "partial_correlations",
    "tau",
    "outlier_probs",
    "imputed",
    "replaced_probs",
    "inflated_probs",
)
NOTHING_POOLED: dict[str, Any] = dict.fromkeys(POOLED)


def pooled_sums(chain: Chain) -> dict[str, Any]:
    """Those that this chain holds."""
    return {name: total for name in POOLED if (total := getattr(chain.sums, name)) is not None}


def with_sums(chain: Chain, sums: dict[str, Any]) -> Chain:
    return chain._replace(sums=chain.sums._replace(**sums))


def pool_into_first(histories: Iterable[History]) -> list[History]:
    """Each chain hands over its sums as it arrives, so they are never all in memory."""
    totals: dict[str, Any] = {}
    emptied = []
    for history in histories:
        for name, total in pooled_sums(history.chain).items():
            totals[name] = totals.get(name, 0.0) + total
        emptied.append(replace(history, chain=with_sums(history.chain, NOTHING_POOLED)))
    return [replace(first, chain=with_sums(first.chain, totals)) for first in emptied[:1]] + emptied[1:]


def with_room_to_pool(chain: Chain, holder: Chain) -> Chain:
    """A chain that holds no pooled sums gets zeros, shaped like those of the `holder`."""
    zeros = {name: np.zeros_like(total) for name, total in pooled_sums(holder).items()}
    return with_sums(chain, zeros | pooled_sums(chain))
