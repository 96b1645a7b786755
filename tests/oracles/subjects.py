"""A tiny diary, exact draws from the joint prior of its model, and tables drawn row by row given those."""

from dataclasses import dataclass, replace
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy import stats

from dirichlet_t.cells.in_time import Timeline
from dirichlet_t.core.packed_prior import PackedPrior
from dirichlet_t.core.strata import Strata
from dirichlet_t.distributions.log_uniform import LogUniform
from dirichlet_t.networks.groups.network import GroupNetworks
from dirichlet_t.networks.groups.values import GroupValues
from dirichlet_t.networks.single import SingleNetwork
from dirichlet_t.networks.subjects import partials, scales
from dirichlet_t.networks.subjects.network import FIRST_FREEDOM, SubjectNetworks
from dirichlet_t.networks.subjects.values import SubjectValues
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.sampler import pooled
from dirichlet_t.terms import group_slopes, latent_lags, subject_means
from dirichlet_t.terms.pooled import Coefficients
from tests.oracles.geweke import prior_states
from tests.oracles.groups import group_states
from tests.oracles.joint import draw_general, draw_value

P = 3
# The subjects' rows are interleaved, and the last subject's past starts anew after a gap.
SUBJECT = np.array([0, 1, 0, 0, 2, 1, 0, 2, 3, 3, 2, 0, 3, 3, 2, 3])
PREVIOUS = np.array([-1, -1, 0, 2, -1, 1, 3, 4, -1, 8, 7, 6, -1, 12, 10, 13])
N, COUNT = len(SUBJECT), 4
GROUP_OF_SUBJECT = np.array([0, 1, 1, 0])
TRAITS = np.array([[1.0, -1.0, -1.0, 1.0]])
DIRECTIONS = np.stack([np.sin(np.arange(N)), np.cos(2.0 * np.arange(N)) + 0.5])
WIDTHS = np.array([1.0, 0.6, 1.5])
PRIOR_PRECISION = np.array([4.0, 1.0, 2.0])
USUAL_UNITS = np.array([[1.0, 0.8, 1.2], [2.0, 0.5, 1.0]])
FIRST_WIDTHS = np.array([[1.2, 0.7, 1.0], [0.6, 1.5, 2.0]])
BETWEEN_EDGE_PRIOR = 0.5
BETWEEN_SCALE = LogUniform(0.3, 3.0)
DIFFERENCE_PRIOR = dist.Beta(4.0, 4.0)
COMMON = {"edge_prior": dist.Beta(3.0, 3.0), "scale": dist.Gamma(6.0, 6.0), "slab_scale": 2.0}
COMMON |= {"mean": dist.Normal(0.3, 0.8), "likelihood": "alternative", "nu": 6.0}


def symmetric(upper):
    upper = np.triu(upper, 1)
    return upper + upper.mT


def draw_levels(rng, classes):
    """(draws, entries) levels, whose chances in each class have a Dirichlet prior."""
    chances = rng.dirichlet(pooled.LEVEL_COUNTS, (len(classes), 3))
    own = np.take_along_axis(chances, classes[..., None], 1)
    return (rng.random((*classes.shape, 1)) > own.cumsum(-1)[..., :-1]).sum(-1).astype(np.int32)


def until_enough(draw, count):
    """`draw` returns a dict of arrays, and which of its draws are legal."""
    batches = []
    while sum(len(next(iter(batch.values()))) for batch in batches) < count:
        values, is_legal = draw()
        batches.append({name: drawn[is_legal] for name, drawn in values.items()})
    return {name: np.concatenate([batch[name] for batch in batches])[:count] for name in batches[0]}


@dataclass(frozen=True, eq=False)
class Diary:
    options: Options
    lags: int = 1
    varies: bool = True
    num_groups: int = 1

    @property
    def group(self):
        return GROUP_OF_SUBJECT % self.num_groups

    @property
    def back(self):
        second = np.where(PREVIOUS < 0, -1, PREVIOUS[PREVIOUS])
        return np.column_stack([PREVIOUS, second])[:, : self.lags]

    @property
    def is_first(self):
        return (self.back < 0).any(1)

    @property
    def anchors(self):
        return 0.3 * np.cos(np.arange(self.lags * P * N)).reshape(-1, N)

    @cached_property
    def common(self):
        if self.num_groups == 1:
            return SingleNetwork()
        is_free = np.array([[False], [not self.varies]]).repeat(P, 1)
        return GroupNetworks(self.group[SUBJECT].astype(np.int32), np.full(2, 0.5), USUAL_UNITS, is_free, 4.0)

    @cached_property
    def model(self):
        of_row = self.group[SUBJECT]
        strata = Strata.of(SUBJECT, of_row, self.is_first if self.lags else None)
        blank, ones = np.zeros((COUNT, P)), np.ones(P)
        means = strata, TRAITS, PRIOR_PRECISION, WIDTHS, np.float64(BETWEEN_EDGE_PRIOR), blank, ones
        terms = [subject_means.SubjectMeans(*means)]
        priors = dict(scales.PRIORS)
        if self.num_groups > 1:
            by_group = Strata.of(0 * of_row, of_row, np.zeros(N, bool))
            terms.append(group_slopes.GroupSlopes(DIRECTIONS, PRIOR_PRECISION, blank[:2], by_group))
            priors["difference_prior"] = DIFFERENCE_PRIOR
        if self.lags:
            rough = np.zeros((P, self.lags * P))
            given = Timeline.of(self.back), self.anchors, PRIOR_PRECISION, rough, self.anchors, rough + 1
            terms.append(latent_lags.LatentLags(strata, *given, varies=self.varies))
        firsts = FIRST_WIDTHS[: self.num_groups] if self.lags else None
        network = SubjectNetworks(self.common, strata, blank + 1, firsts, self.varies)
        terms, network = jax.tree.map(jnp.asarray, (terms, network))
        model = build_model(
            self.options, None, pd.RangeIndex(P), terms=terms, network=network, network_priors=priors
        )
        narrower = {"between_scale": PackedPrior.of(BETWEEN_SCALE)}
        return replace(model, packed_priors=model.packed_priors | narrower)

    def prior_states(self, rng, count):
        """The networks, the means, the slopes and the lags are independent of each other."""
        if self.num_groups > 1 and not self.varies:
            states = group_states(rng, self.options, self.common, DIFFERENCE_PRIOR, count)
        else:
            states = prior_states(rng, self.options, N, P, count)
        states = self._with_subjects(rng, states, count)
        states = self._with_means(rng, states, count)
        if self.num_groups > 1:
            states = self._with_slopes(rng, states, count)
            if states.replacements is not None:
                shares = draw_value(rng, self.options.replaced, (count, 2))
                states = states._replace(replacements=states.replacements._replace(shares=shares))
                states = states.learn("replaced", shares.mean(1))
        if self.lags:
            states = self._with_lags(rng, states, count)
        return states._replace(offsets=np.zeros((count, P, N)))

    def _with_subjects(self, rng, states, count):
        def draw_scales():
            spreads = {name: draw_value(rng, prior, count) for name, prior in scales.PRIORS.items()}
            omega, kappa = (spreads[name][:, None, None] for name in scales.NAMES)
            rest = kappa * rng.normal(size=(count, COUNT, P))
            logs = omega * rng.normal(size=(count, COUNT, 1)) + rest - rest.mean(2, keepdims=True)
            return spreads | {"scales": np.exp(logs)}, (np.abs(logs) < np.log(scales.MOST)).all((1, 2))

        draws = until_enough(draw_scales, count)
        common, firsts = states.network, None
        if self.lags:
            rates = FIRST_FREEDOM * FIRST_WIDTHS[: self.num_groups] ** 2
            wisharts = [stats.wishart(P - 1 + FIRST_FREEDOM, np.diag(1 / rate)) for rate in rates]
            firsts = np.stack([wishart.rvs(count, random_state=rng) for wishart in wisharts], 1)
        if self.varies:
            draws |= until_enough(lambda: self._draw_partials(rng, count), count)
            roots = np.sqrt(rng.exponential(2 / draws["scale"][:, None], (count, P)))
            outer = roots[:, :, None] * roots[:, None]
            states = states._replace(
                adjacency=draws["common"] != 0, precision=(np.eye(P) + draws["common"]) * outer
            )
            if self.num_groups > 1:
                common = GroupValues(
                    draws["deviations"] * outer[:, None], np.tile(USUAL_UNITS, (count, 1, 1))
                )
        values = SubjectValues(common, draws["scales"], firsts, draws.get("departures"), draws.get("levels"))
        learned = {name: draws[name] for name in self.model.priors if name in draws}
        return states._replace(network=values, learned=states.learned | learned)

    def _draw_partials(self, rng, count):
        values = {
            name: draw_value(rng, getattr(self.options, name), count) for name in ("edge_prior", "scale")
        }
        values["difference_prior"] = draw_value(rng, DIFFERENCE_PRIOR, count)
        width, shape = self.options.slab_scale / 2, (count, P, P)
        slabs = width * rng.choice(partials.SLABS, shape, p=partials.CHANCES_OF_SLABS)
        is_edge = rng.random(shape) < values["edge_prior"][:, None, None]
        common = symmetric(is_edge * slabs * rng.normal(size=shape))
        levels = symmetric(draw_levels(rng, (common != 0).reshape(count, -1).astype(int)).reshape(shape))
        shape = count, self.num_groups, P, P
        deviates = (self.num_groups > 1) & (
            rng.random(shape) < values["difference_prior"][:, None, None, None]
        )
        deviations = symmetric(deviates * width * partials.DIFFERENCE_SLAB * rng.normal(size=shape))
        departures = symmetric(pooled.SPREADS[levels][:, None] * rng.normal(size=(count, COUNT, P, P)))
        of_groups = np.eye(P) + common[:, None] + deviations
        matrices = np.concatenate([of_groups, of_groups[:, self.group] + departures], 1)
        values |= {"common": common, "levels": levels, "deviations": deviations, "departures": departures}
        return values, (np.linalg.eigvalsh(matrices) > 0).all((1, 2))

    def _with_means(self, rng, states, count):
        def draw_between():
            scale = draw_value(rng, BETWEEN_SCALE, count)
            adjacency = symmetric(rng.random((count, P, P)) < BETWEEN_EDGE_PRIOR)
            precision, is_legal = draw_general(rng, adjacency, {"scale": scale, "slab_scale": 2 / scale})
            return {"scale": scale, "precision": precision}, is_legal

        scale, precision = until_enough(draw_between, count).values()
        effects = np.linalg.solve(np.linalg.cholesky(precision).mT, rng.normal(size=(count, P, COUNT))).mT
        slopes = rng.normal(size=(count, 1, P)) / np.sqrt(PRIOR_PRECISION)
        levels = TRAITS.T @ slopes + WIDTHS * effects
        values = subject_means.SubjectValues(levels, slopes, precision, 0 * precision)
        return states.with_term("subjects", values).learn("between_scale", scale)

    def _with_slopes(self, rng, states, count):
        widths, shape = PRIOR_PRECISION**-0.5, (count, 2, len(DIRECTIONS), P)
        deviations = group_slopes.DIFFERENCE_SLAB * widths * rng.normal(size=shape)
        deviations *= rng.random(shape) < group_slopes.DIFFERENCE_CHANCE
        slopes = widths * rng.normal(size=deviations[:, 0].shape)
        return states.with_term("slopes", group_slopes.GroupSlopeValues(slopes, deviations))

    def _with_lags(self, rng, states, count):
        shape = count, P, self.lags * P
        share = rng.beta(1, shape[2], count)
        is_own = np.tile(np.eye(P, dtype=bool), self.lags)
        slabs = rng.choice(latent_lags.SLABS, shape, p=latent_lags.CHANCES_OF_SLABS)
        slabs = np.where(is_own, latent_lags.SLABS.max(), slabs * (rng.random(shape) < share[:, None, None]))
        common = slabs * rng.normal(size=shape)
        levels = self.varies * draw_levels(rng, np.where(is_own, 2, common != 0).reshape(count, -1))
        levels = levels.reshape(shape)
        deviations = latent_lags.DIFFERENCE_SLAB * rng.normal(size=(count, self.num_groups, *shape[1:]))
        deviations *= (self.num_groups > 1) & (
            rng.random(deviations.shape) < latent_lags.LAG_DIFFERENCE_CHANCE
        )
        departures = pooled.SPREADS[levels][:, None] * rng.normal(size=(count, COUNT, *shape[1:]))
        own = common[:, None] + deviations[:, self.group] + departures
        shift = rng.normal(size=(count, P)) / np.sqrt(PRIOR_PRECISION)
        values = latent_lags.LatentLagValues(
            Coefficients(common, deviations, levels, own),
            shift,
            np.zeros((count, P, N)),
            0 * common,
            0 * common,
        )
        return states.with_term("lags", values).learn("lag_prior", share)

    def row_precisions(self, state):
        """(n, p, p), from the definitions."""
        values = state.network
        matrices, units = state.precision[None], jnp.ones((1, P))
        if self.num_groups > 1:
            matrices, units = state.precision + values.common.deviations, values.common.units
        matrices, units = matrices[self.group], units[self.group]
        if self.varies:
            roots = jnp.sqrt(jnp.diag(state.precision))
            matrices += values.departures * jnp.outer(roots, roots)
        matrices = (matrices * units[:, :, None] * units[:, None])[SUBJECT]
        if self.lags:
            matrices = jnp.where(self.is_first[:, None, None], values.firsts[self.group[SUBJECT]], matrices)
        own = values.scales[SUBJECT]
        return matrices * own[:, :, None] * own[:, None]

    def row_means(self, state, cells):
        """(n, p) the mean of each row, given the (n, p) `cells` of the rows before it."""
        own_means = state.mean + state.terms["subjects"].levels[SUBJECT]
        means = own_means
        if self.num_groups > 1:
            slopes, deviations = state.terms["slopes"]
            means += jnp.einsum("qi,iqj->ij", DIRECTIONS, (slopes + deviations)[self.group[SUBJECT]])
        if self.lags:
            values = state.terms["lags"]
            past = (cells[self.back] - own_means[:, None]).reshape(N, -1) - self.anchors.T
            carried = jnp.einsum("ijk,ik->ij", values.coefficients.own[SUBJECT], past)
            means += jnp.where(self.is_first[:, None], values.first_shift, carried)
        return means

    def with_fresh_data(self, key, state):
        """Each pass makes one more step of every series right."""
        factors = jnp.linalg.cholesky(self.row_precisions(state))
        errors = jnp.linalg.solve(factors.mT, jax.random.normal(key, (N, P, 1)))[..., 0] / state.root.T
        longest = np.bincount(SUBJECT).max()
        cells = jax.lax.fori_loop(0, longest, lambda _, cells: self.row_means(state, cells) + errors, errors)
        state = state._replace(cells=cells.T, offsets=(cells - errors - state.mean).T)
        return self.model.term("lags").refreshed(self.model, state) if self.lags else state
