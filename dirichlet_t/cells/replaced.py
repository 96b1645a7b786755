"""Which records are replacements, with the cells behind them integrated out.

With probability eps a record is a draw from h, and its cell is then as good as missing. Given the rest of its
row, x_j is Normal(m, 1 / theta_jj) with m = -sum_(k != j) theta_jk x_k / theta_jj. So as a function of the
cell's root s, a record with the residual r has the likelihood L(s) + F, where

    L(s) = s exp(-theta_jj r^2 s^2 / 2 + theta_jj m r s),
    F = eps / (1 - eps) * h(y) * sqrt(2 pi / theta_jj) exp(theta_jj m^2 / 2).

A likelihood whose cells have roots of their own draws s from that sum. Given s, a wild record would seldom
change sides: a small root explains it, and a replaced cell has no reason to keep one.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.replacements import BIN_MASSES, Records, Replacements, row_shares
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.dense import invert, product
from dirichlet_t.numerics.fusion import apart, if_needed, materialize
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.numerics.tilted import Tilted

Carry = TypeVar("Carry")
WILD_AT_FIRST = 2.4  # spreads
RIDGE = 0.1  # so that no one wrong or missing cell decides a prediction


def first_replacements(
    records: Records, scores: Float[Array, "p n"], correlations: Float[Array, "p p"] | None = None
) -> Replacements:
    """A chain starts without the cells that are wild for their columns, or they would mask each other.

    It keeps those of which the rest of the row predicts more than half. Were a whole close group replaced,
    the cells behind it would hold each other far from the records for thousands of sweeps. Without
    `correlations`, those of the other cells serve.
    """
    p, n = scores.shape
    wild = jnp.abs(scores) > WILD_AT_FIRST
    if correlations is None:
        tame = jnp.where(wild, 0.0, scores)
        tame *= lax.rsqrt(1 + (tame**2).sum(1, keepdims=True))
        correlations = product(tame, tame.T) + p / n * jnp.eye(p)
    precision = invert(correlations + RIDGE * jnp.eye(p))[0]
    unexpected = jnp.sign(scores) * product(precision, scores) / jnp.diag(precision)[:, None]
    mask = jnp.isfinite(records.log_shape) & wild & (unexpected > jnp.abs(scores) / 2)
    return Replacements(mask, jnp.asarray(BIN_MASSES))


class RecordLikelihood(NamedTuple):
    """One variable's records, given the rest of each row."""

    residual: Float[Array, " n"]  # r
    center: Float[Array, " n"]  # m
    own_precision: Float[Array, "*#n"]  # theta_jj
    log_floor: Float[Array, " n"]  # log F

    @property
    def likelihood(self) -> Tilted:
        """L."""
        pull = self.own_precision * self.residual
        return Tilted(jnp.ones(()), pull * self.residual / 2, -pull * self.center)

    def draw_side(self, seed: Seed, root: Float[Array, " n"]) -> tuple[Bool[Array, " n"], Float[Array, " n"]]:
        """Given s: whether each record is replaced, with the odds F / L(s), and the cell's residual."""
        side_seed, value_seed = random.split(seed)
        _, beta, gamma = self.likelihood

        def decide() -> Bool[Array, " n"]:
            odds_against = root * jnp.exp(-root * (beta * root + gamma) - self.log_floor)
            return random.uniform(side_seed, root.shape) * (1 + odds_against) < 1

        def redraw() -> Float[Array, " n"]:
            scaled = self.center + random.normal(value_seed, root.shape) * lax.rsqrt(self.own_precision)
            return jnp.where(replaced, scaled / root, self.residual)

        replaced = apart(decide)
        return replaced, if_needed(replaced.any(), redraw, self.residual)


class FreshRoots(NamedTuple):
    """A proposal q for the log of a root that a cell with a replaceable record shares with no other.

    Half of it is fitted to L times the prior, and half to the prior alone, which is all that F leaves.
    """

    column: RecordLikelihood
    nu: Scalar
    center: Float[Array, " n"]
    width: Float[Array, " n"]

    @staticmethod
    def of(column: RecordLikelihood, nu: Scalar) -> "FreshRoots":
        power, beta, gamma = column.likelihood
        return FreshRoots(column, nu, *Tilted(power + nu, beta + nu / 2, gamma).center_and_width())

    @property
    def prior_width(self) -> Scalar:
        return 0.9 * lax.rsqrt(2 * self.nu)

    def draw(self, seed: Seed) -> Float[Array, " n"]:
        side_seed, step_seed = random.split(seed)
        fitted = random.uniform(side_seed, self.center.shape) < 0.5
        step = random.student2(step_seed, self.center.shape)
        return jnp.where(fitted, self.center + self.width * step, self.prior_width * step)

    def density(self, log_root: Float[Array, "*some n"]) -> Float[Array, "*some n"]:
        fitted = random.student2_density((log_root - self.center) / self.width) / self.width
        unfitted = random.student2_density(log_root / self.prior_width) / self.prior_width
        return (fitted + unfitted) / 2

    def weigh(
        self, log_root: Float[Array, "*some n"]
    ) -> tuple[Float[Array, "*some n"], Float[Array, "*some n"], Float[Array, "*some n"]]:
        """s, and (L(s) + F) s^nu exp(-nu s^2 / 2) / q(log s), as factor exp(exponent)."""
        _, beta, gamma = self.column.likelihood
        root = jnp.exp(log_root)
        log_kept = log_root - root * (beta * root + gamma)
        log_floor = self.column.log_floor
        exponent = jnp.maximum(log_kept, log_floor) + self.nu * (log_root - root**2 / 2)
        return root, exponent, (1 + jnp.exp(-jnp.abs(log_kept - log_floor))) / self.density(log_root)

    def step(self, seed: Seed, root: Float[Array, " n"]) -> Float[Array, " n"]:
        """One independence Metropolis step from `root`, on the ratio of the two weights."""
        proposal_seed, accept_seed = random.split(seed)
        logs = apart(lambda: jnp.stack([quick_log(root), self.draw(proposal_seed)]))
        roots, exponents, factors = apart(self.weigh, logs)
        ratio = factors[1] / factors[0] * jnp.exp(exponents[1] - exponents[0])
        return jnp.where(random.uniform(accept_seed, root.shape) < ratio, roots[1], root)


RootMove = Callable[[Index, RecordLikelihood, Float[Array, "p n"], Carry], tuple[Float[Array, " n"], Carry]]


def keep_roots(
    node: Index, column: RecordLikelihood, root: Float[Array, "p n"], carry: None
) -> tuple[Float[Array, " n"], None]:
    """The move of a likelihood whose cells have no roots of their own."""
    return take(root, node), None


def review_records(
    seed: Seed, model: Model, state: State, precision: Precision, move: RootMove, carry: Carry
) -> tuple[State, Carry]:
    """For each variable, draw its roots by `move`, and then which records are replaced and their cells."""
    records = model.records
    replacements = state.replacements
    assert records is not None
    assert replacements is not None
    p, n = state.root.shape
    share = row_shares(records, replacements, hyperparameters(model, state)["replaced"])
    values = jnp.where(replacements.mask, records.values, state.cells)
    recorded, log_odds, log_scales = materialize(
        (
            values - state.location,
            jnp.log(share / (1 - share)) + records.log_density(replacements.weights),
            jnp.log(2 * jnp.pi / precision.diagonal) / 2,
        )
    )

    def likelihood_at(
        node: Index, root: Float[Array, "p n"], residuals: Float[Array, "p n"]
    ) -> RecordLikelihood:
        own = precision.diagonal_at(node)
        pull = precision.pull_on(node, lambda others: take(root, others) * take(residuals, others), n)
        log_floor = take(log_odds, node) + take(log_scales, node) + pull**2 / (2 * own)
        return RecordLikelihood(take(recorded, node), -pull / own, own, log_floor)

    def visit(node: Index, loop: tuple[Array, Array, Array, Carry]) -> tuple[Array, Array, Array, Carry]:
        root, residuals, mask, carry = loop
        column = apart(likelihood_at, node, root, residuals)
        new_root, carry = move(node, column, root, carry)
        replaced, residual = apart(column.draw_side, random.fold_in(seed, node), new_root)
        return put(root, node, new_root), put(residuals, node, residual), put(mask, node, replaced), carry

    start = state.root, state.residuals, replacements.mask, carry
    root, residuals, mask, carry = lax.fori_loop(np.int32(0), np.int32(p), visit, start)
    cells = jnp.where(mask, state.location + residuals, values)
    return state._replace(root=root, cells=cells, replacements=replacements._replace(mask=mask)), carry


def review_given_roots(seed: Seed, model: Model, state: State, precision: Precision) -> State:
    return (
        state if model.records is None else review_records(seed, model, state, precision, keep_roots, None)[0]
    )
