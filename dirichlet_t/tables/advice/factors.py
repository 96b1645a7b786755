"""Signs that something unmeasured moves many columns at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dirichlet_t.tables.hidden_factors import best_number, most_factors, rough_fits

FEWEST_COLUMNS = 8
MOST_TRIED = 10
SPARE = 2  # factors are advised beyond those that were found, so that the fit can show that they are enough

# The log evidence that factors must gain. Coarse levels and wrong cells blur a sparse network, which gives
# them a small gain that grows with the table.
GAIN = 25.0
GAIN_PER_COLUMN = 2.0
COLUMNS_THAT_COUNT = 25
GAIN_PER_ROW = 0.03


class AdvisedFactors(NamedTuple):
    found: int
    advised: int

    @property
    def option(self) -> str:
        return f"factors={self.advised} (--factors {self.advised})"


def advised_factors(scores: np.ndarray) -> AdvisedFactors | None:
    """From a table's normal scores. It is None unless factors explain far more than a sparse network does."""
    n, p = scores.shape
    if p < FEWEST_COLUMNS:
        return None
    allowed = most_factors(n, p)
    fits = rough_fits(scores, min(MOST_TRIED, allowed))
    found = best_number(fits)
    needed = GAIN + GAIN_PER_COLUMN * min(p, COLUMNS_THAT_COUNT) + GAIN_PER_ROW * n
    if fits[found].evidence - fits[0].evidence < needed:
        return None
    return AdvisedFactors(found, min(found + SPARE, allowed))


def factor_advice(factors: AdvisedFactors | None) -> Iterator[str]:
    if factors is None:
        return
    subject = (
        "One hidden factor seems" if factors.found == 1 else f"About {factors.found} hidden factors seem"
    )
    yield (
        f"{subject} to move many columns at once, as a batch, a market or a general mood does. That gives "
        f"false edges. To find the network that is left, use {factors.option}; any that are not needed stay "
        "idle. If the shared movement is what you are studying, keep the fit as it is."
    )
