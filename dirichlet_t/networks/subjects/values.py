"""What a chain samples for the networks of subjects, and what a result keeps of that.

The later rows of subject s have the precision  E_s (Theta + D Delta_s D) E_s.  Theta is that of the subject's
group, and D is the root of its diagonal. E_s is diagonal, and gives the subject its own spreads. Delta_s has
a zero diagonal, and gives it its own partial correlations. First rows have E_s Omega E_s.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int


class SubjectValues(NamedTuple):
    """Whatever the model does not have is None."""

    common: Any  # the values of the network that the subjects share
    scales: Float[Array, "subject p"]  # the diagonal of E_s; one row of ones if the subjects have none
    firsts: Float[Array, "group p p"] | None  # Omega
    departures: Float[Array, "subject p p"] | None  # Delta_s
    levels: Int[Array, "p p"] | None  # the place of each pair's spread among `pooled.SPREADS`

    @property
    def typical_scales(self) -> Any:
        """The geometric mean over the subjects. It takes NumPy's arrays as well as JAX's."""
        return (self.scales ** (1 / len(self.scales))).prod(0)


class Variation(NamedTuple):
    variation_probs: Float[Array, "p p"]
    partial_spreads: Float[Array, "p p"]
    subject_partial_correlations: Float[Array, "subject p p"]


class SubjectSnapshot(NamedTuple):
    subject_scales: Float[np.ndarray, "subject p"] | None  # over the typical ones
    subject_departures: Float[np.ndarray, "subject pair"] | None  # above the diagonal of Delta_s
    partial_spreads: Float[np.ndarray, " pair"] | None
