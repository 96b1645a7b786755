"""What both ways of reassigning a cell share: the fresh root, and the likelihood of a root on offer."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from dirichlet_t.cells.replaced import FreshRoots, RecordLikelihood
from dirichlet_t.core.patterns import Pool
from dirichlet_t.likelihoods.common import with_prior
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import take
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.numerics.tilted import Tilted

Cell = Tilted | RecordLikelihood


class Fresh(NamedTuple):
    """A root s from the proposal q. Its weight alpha L(s) pi(s) / q(s) is factor exp(exponent)."""

    root: Float[Array, " n"]
    exponent: Float[Array, " n"]
    factor: Float[Array, " n"]


class Pass(NamedTuple):
    """What stays the same during one pass over the variables."""

    offer_seed: Seed
    fresh_seed: Seed
    choice_seed: Seed
    nu: Scalar
    log_fresh_mass: Scalar  # of alpha times the constant of pi
    log_roots: Float[Array, "p n"]  # at the start of the pass
    pool: Pool

    def fresh(self, node: Index, cell: Cell, alone: Bool[Array, " n"]) -> Fresh:
        """A cell that is `alone` in its cluster offers its own root as the fresh one."""
        seed = random.fold_in(self.fresh_seed, node)
        root, exponent, factor = _propose_root(seed, cell, self.nu, alone, take(self.log_roots, node))
        return Fresh(root, exponent + self.log_fresh_mass, factor)


def likelihood_and_floor(cell: Cell) -> tuple[Tilted, Float[Array, " n"] | None]:
    """L, and log F if the record may be replaced."""
    return (cell.likelihood, cell.log_floor) if isinstance(cell, RecordLikelihood) else (cell, None)


def exponents_at(likelihood: Tilted, roots: Float[Array, "*some n"]) -> Float[Array, "*some n"]:
    """log(L(s) / s)."""
    exponents = -roots * (likelihood.beta * roots + likelihood.gamma)
    if likelihood.power.ndim:  # a pattern of several rows
        exponents += (likelihood.power - 1) * quick_log(roots)
    return exponents


def _propose_root(
    seed: Seed, cell: Cell, nu: Scalar, alone: Bool[Array, " n"], own_log: Float[Array, " n"]
) -> tuple[Float[Array, " n"], Float[Array, " n"], Float[Array, " n"]]:
    """s, and L(s) pi(s) / q(s) without pi's constant, as factor exp(exponent)."""
    if isinstance(cell, RecordLikelihood):
        proposal = apart(FreshRoots.of, cell, nu)
        return apart(proposal.weigh, apart(lambda: jnp.where(alone, own_log, proposal.draw(seed))))

    def propose() -> tuple[Array, Array, Array]:
        center, width = with_prior(cell, nu).center_and_width()
        return jnp.where(alone, own_log, center + width * random.student2(seed, alone.shape)), center, width

    drawn = apart(propose)
    return apart(lambda: with_prior(cell, nu).weigh(*drawn))
