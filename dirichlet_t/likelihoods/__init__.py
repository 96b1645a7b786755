"""The likelihoods. Each is one module of this package and one entry below.

An entry holds what the command and the results must know without waiting for JAX. Whatever computes is in
the module, which `protocol.Divisors` describes.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from dirichlet_t.likelihoods.protocol import Divisors


@dataclass(frozen=True)
class Likelihood:
    name: str  # of its module too
    title: str
    hyperparameters: tuple[str, ...]
    sharing: float | None  # the probability that two cells of a row share a divisor; None if it is learned
    base: str | None = None  # where rows share patterns, the likelihood of a row that starts a new one

    @property
    def divisors(self) -> "Divisors":
        return cast("Divisors", import_module(f"{__name__}.{self.name}"))

    @property
    def has_divisors(self) -> bool:
        return "nu" in self.hyperparameters

    @property
    def has_clusters(self) -> bool:
        return self.sharing is None

    @property
    def has_patterns(self) -> bool:
        return self.base is not None

    @property
    def of_lone_row(self) -> "Likelihood":
        return LIKELIHOODS[self.base or self.name]

    @property
    def is_elliptical(self) -> bool:
        """Whether a row's density depends on its Mahalanobis distance alone, and so has a closed form."""
        return self.sharing == 1


_ENTRIES = (
    Likelihood("gaussian", "Gaussian", (), sharing=1.0),
    Likelihood("classical", "Classical t", ("nu",), sharing=1.0),
    Likelihood("alternative", "Alternative t", ("nu",), sharing=0.0),
    Likelihood("dirichlet", "Dirichlet t", ("nu", "alpha"), sharing=None),
    Likelihood(
        "doubly_dirichlet", "Doubly Dirichlet t", ("nu", "alpha", "row_alpha"), None, base="dirichlet"
    ),
)
LIKELIHOODS = {entry.name: entry for entry in _ENTRIES}
DEFAULT_LIKELIHOOD = "dirichlet"


def count_main_cells(p: int) -> int:
    """A row is unusual as a whole if fewer than so many of its p cells have ordinary divisors: a fifth."""
    return max(1, p // 5)
