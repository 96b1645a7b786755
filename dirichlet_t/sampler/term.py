"""What the sampler, checkpoints and results need from a term of the mean.

A row's mean is a sum of terms:  Y_i = mu + offset_i + X_i / sqrt(tau_i).
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Array, Bool, Float
from numpyro.distributions import Distribution

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics.shapes import Hyper, Scalar, Seed


class Term(ABC):
    """A term is a frozen dataclass, registered with JAX, whose fields hold its inputs and its prior.

    What a chain samples for it are its values: a named tuple, kept in `State.terms` under its `name`. All
    fields declare their axes in their annotations, where "p" counts variables and "n" counts rows.

    A sum over rows that informs a value which rows share must go through `Model.weighted`, or through
    `Model.root_weighted` if it is squared afterwards. A value that belongs to one row ignores its weight.

    Attributes:
        name: Tells the term from the others of a model.
        stream: The number of the random stream that its updates draw from. No two terms may share one.
        Kept: The named tuple that `snapshot` returns. Its fields become variables of a result's snapshots.
            A field whose length changes from draw to draw has an axis whose name ends in "_entry". A field
            that is None is left out.
        moves_cells: Whether the offsets depend on the latent cells. Such a term draws those itself.
    """

    name: ClassVar[str]
    stream: ClassVar[int]
    Kept: ClassVar[Any]
    moves_cells: ClassVar[bool] = False

    @abstractmethod
    def start(self, seed: Seed, data: Float[Array, "n p"]) -> Any:
        """The values from which a chain starts. `data` has NaN in its missing cells."""

    @abstractmethod
    def update(self, seed: Seed, model: Model, state: State, precision: Precision) -> State:
        """Draw the values and any hyperparameters of the term. The sweep then renews `State.offsets`."""

    @abstractmethod
    def offset(self, values: Any) -> Float[Array, "p _"]:
        """What the term adds to the mean of each cell."""

    @abstractmethod
    def log_prior(self, values: Any, hyper: Hyper) -> Scalar:
        """The log prior density of the values, up to a constant."""

    @staticmethod
    @abstractmethod
    def for_new_rows(kept: Any, rows: Any, p: int) -> Float[np.ndarray, "_ p"]:
        """What one kept draw adds to the means of new rows, given the `Regressors` of those rows."""

    def trade(
        self, seed: Seed, model: Model, values: Any, loading: Float[Array, " p"], scores: Float[Array, " n"]
    ) -> tuple[Any, Float[Array, " n"]]:
        """New values, and new scores of one hidden factor, that give every row the mean that it had.

        It must keep their joint prior, in which the scores are standard normal. A term that can stand in for
        a part of the scores mixes slowly beside factors without this move.
        """
        return values, scores

    def refreshed(self, model: Model, state: State) -> State:
        """For a term that `moves_cells`: the state with the offsets that its cells give."""
        raise NotImplementedError

    def update_cells(
        self, seed: Seed, model: Model, state: State, precision: Precision, hidden: Bool[Array, "p n"]
    ) -> State:
        """For such a term: draw the `hidden` cells, and which records are replaced."""
        raise NotImplementedError

    def snapshot(self, values: Any) -> Any:
        """What a result keeps of one draw. The values are on the host."""
        return values

    def averaged(self, values: Any) -> Any:
        """A named tuple of the arrays whose posterior means a result reports, or None.

        A field named like "x_probs" holds the probabilities of further edges. Their Monte Carlo errors are
        then reported as "x_mcse", and a run waits for them.
        """
        return None

    def traced(self, values: Any) -> dict[str, Array]:
        """Scalars to trace, and to judge convergence by."""
        return {}

    def priors(self) -> dict[str, Distribution]:
        """The priors of the term's own hyperparameters."""
        return {}

    def usual_hyperparameters(self) -> dict[str, float]:
        """For each of `priors`, a value around which chains start."""
        return {}
