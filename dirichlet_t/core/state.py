"""What a sweep carries from one step to the next."""

from typing import Any, NamedTuple

from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.core.patterns import Pool
from dirichlet_t.core.replacements import Replacements
from dirichlet_t.numerics.shapes import Hyper, Scalar

MEAN = "mean"  # the name of the one term that every model has


class MeanValues(NamedTuple):
    mean: Float[Array, " p"]  # mu


class State(NamedTuple):
    """One chain's position."""

    adjacency: Bool[Array, "p p"]  # G
    precision: Float[Array, "p p"]  # Theta
    terms: dict[str, Any]  # the values of each term of the mean, by its name
    root: Float[Array, "p n"]  # s = sqrt(tau)
    labels: Int[Array, "p n"] | None  # z, where divisors have clusters: numbered by first appearance
    cells: Float[Array, "p n"]  # Y, with its hidden and replaced cells at their current draws
    learned: Hyper  # the hyperparameters that have priors
    replacements: Replacements | None = None
    offsets: Float[Array, "p n"] | None = None  # what the terms other than mu add to each row's mean
    leaders: Int[Array, " n"] | None = None  # where rows share patterns, the first row of each row's
    network: Any = None  # what the model's network samples beside `adjacency` and `precision`

    @property
    def mean(self) -> Float[Array, " p"]:
        """mu."""
        return self.terms[MEAN].mean

    @property
    def location(self) -> Float[Array, "p _"]:
        """The mean of each cell: one column, unless rows have offsets."""
        return self.mean[:, None] if self.offsets is None else self.mean[:, None] + self.offsets

    @property
    def pool(self) -> Pool:
        return Pool(self.leaders)

    @property
    def residuals(self) -> Float[Array, "p n"]:
        """r = Y less its mean."""
        return self.cells - self.location

    @property
    def scaled_residuals(self) -> Float[Array, "p n"]:
        """X = s r, whose observations are Normal(0, inv(Theta))."""
        return self.root * self.residuals

    def with_term(self, name: str, values: Any) -> "State":
        return self._replace(terms={**self.terms, name: values})

    def with_mean(self, mean: Float[Array, " p"]) -> "State":
        return self.with_term(MEAN, MeanValues(mean))

    def learn(self, name: str, value: Scalar) -> "State":
        return self._replace(learned={**self.learned, name: value})


def only_mean(mean: Any) -> dict[str, Any]:
    """`State.terms` for a model in which every row has this mean."""
    return {MEAN: MeanValues(mean)}
