"""States drawn from the prior, and the statistics by which joint-distribution tests compare them."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from dirichlet_t.core.intervals import Intervals, Pins
from dirichlet_t.core.replacements import Records, Replacements
from dirichlet_t.core.state import State, only_mean
from dirichlet_t.preparation.options import learned_hyperparameters
from tests.oracles.joint import draw_joint
from tests.oracles.replacements import MIDDLE, draw_records, draw_weights

MAX_Z = 4.2
FLOOR = 0.2


def prior_states(rng, options, n, p, num_chains):
    draws = draw_joint(rng, options, n, p, num_chains)
    return State(
        adjacency=draws["adjacency"],
        precision=(draws["precision"] + draws["precision"].mT) / 2,
        terms=only_mean(draws["mean"]),
        root=np.sqrt(draws["tau"].mT),
        labels=draws["labels"].mT if "dirichlet" in options.likelihood else None,
        leaders=draws.get("leaders"),
        cells=np.zeros((num_chains, p, n)),
        learned={name: draws[name] for name in learned_hyperparameters(options)},
        replacements=None
        if options.replaced is None
        else Replacements(np.zeros((num_chains, p, n), bool), draw_weights(rng, num_chains)),
    )


def with_fresh_data(key, state):
    noise = jax.random.normal(key, state.root.shape)
    scaled = jax.scipy.linalg.solve_triangular(jnp.linalg.cholesky(state.precision).T, noise)
    return state._replace(cells=state.location + scaled / state.root)


def with_fresh_records(key, model, state, missing):
    """The model with its records, the state with its replacements, and the records."""
    mask_key, value_key = jax.random.split(jax.random.fold_in(key, 7))
    share, shape = (model.fixed | state.learned)["replaced"], state.cells.shape
    mask = (jax.random.uniform(mask_key, shape) < share) & ~missing
    records = jnp.where(mask, draw_records(value_key, state.replacements.weights, shape), state.cells)
    exact = None
    if model.intervals is not None:  # a replacement is an exact record, even in a column of levels
        lower, upper = (jnp.where(mask, records, bound) for bound in model.intervals[:2])
        model, exact = (
            replace(model, intervals=Intervals(lower, upper, *model.intervals[2:4])),
            lower == upper,
        )
    replaceable = Records.of(
        jnp.where(missing, jnp.nan, records), jnp.zeros(shape[0]), jnp.ones(shape[0]), exact
    )
    if model.intervals is not None:  # no true cell leaves an exact record there, or below the floor
        column = np.arange(shape[0])[:, None]
        certain = mask & ((column < 3) | ((column == 3) & (records < FLOOR)))
        replaceable = replaceable._replace(log_shape=replaceable.log_shape + 500 * certain)
    state = state._replace(replacements=state.replacements._replace(mask=mask))
    return replace(model, records=replaceable), state, records


def recorded_in_intervals(key, cells, missing):
    """Variables 0 and 1 have two levels, 2 has three, 3 has a floor, and the rest are exact.

    The first two are pinned: each one's target is a noisy observation of its statistic.
    """
    (p, n), inf = cells.shape, np.inf
    lower, upper = cells, cells
    for j, cuts in enumerate([[0.3], [-0.5], [0.0, 0.8], [FLOOR]]):
        edges, place = jnp.array([-inf, *cuts, inf]), jnp.searchsorted(jnp.array(cuts), cells[j])
        hidden = place == 0 if j == 3 else True
        lower = lower.at[j].set(jnp.where(hidden, edges[place], cells[j]))
        upper = upper.at[j].set(jnp.where(hidden, edges[place + 1], cells[j]))
    anchor, strength = np.zeros((2, p))
    anchor[:2], strength[:2] = [0.3, -0.5], [2.0, 8.0]
    noise = jax.random.normal(key, (p,)) / np.sqrt(n * np.maximum(strength, 1))
    pins = Pins(
        jnp.asarray(anchor), jnp.log(jnp.abs(cells - anchor[:, None])).mean(1) + noise, jnp.asarray(strength)
    )
    return Intervals(
        jnp.where(missing, -inf, lower), jnp.where(missing, inf, upper), jnp.zeros(p), jnp.ones(p), pins
    )


def statistics(state):
    unit = jnp.diag(state.precision) ** -0.5
    partial, degrees = state.precision * jnp.outer(unit, unit), state.adjacency.sum(0)
    log_root, white = jnp.log(state.root), jnp.linalg.cholesky(state.precision).T @ state.scaled_residuals
    found = {
        "edges": degrees.sum(),
        "squared degrees": (degrees**2).sum(),
        "triangles": jnp.trace(jnp.linalg.matrix_power(state.adjacency * 1.0, 3)),
        "first edge": state.adjacency[0, 2],
        "last edge": state.adjacency[-1, -2],
        "log det": jnp.linalg.slogdet(state.precision)[1],
        "log diagonal": jnp.log(unit).sum(),
        "partial": partial.sum(),
        "squared partial": (partial**2).sum(),
        "large entries": (jnp.abs(state.precision * state.adjacency) > 1).sum(),
        "mean": state.mean.sum(),
        "squared mean": (state.mean**2).sum(),
        "log root": log_root.sum(),
        "squared log root": (log_root**2).sum(),
        "spread of log root": log_root.var(0).sum(),
        "fit": jnp.log1p(white**2).sum(),
        "first rows": jnp.log1p((state.precision @ state.scaled_residuals * unit[:, None])[:, :3] ** 2).sum(),
    } | state.learned
    if "scale" in state.learned:
        found["log scale"] = jnp.log(state.learned["scale"])
        found["relative diagonal"] = jnp.log(state.learned["scale"] * jnp.trace(state.precision))
    if state.replacements is not None:
        mask, weights, _ = state.replacements
        found["replacements"] = mask.sum()
        found["replaced neighbours"] = (mask[:, None] * mask * partial[..., None] ** 2).sum()
        found["replaced roots"] = (mask * log_root).sum()
        found["replaced cells"] = (mask * jnp.log1p((state.scaled_residuals / unit[:, None]) ** 2)).sum()
        found["middle weight"], found["upper weights"] = weights[MIDDLE], weights[MIDDLE + 1 :].sum()
        found["squared weights"] = (weights**2 * (np.arange(len(weights)) != MIDDLE)).sum()
    if state.leaders is not None:
        together = state.leaders == state.leaders[:, None]
        found["patterns"], found["paired rows"] = (1 / together.sum(0)).sum(), together.sum()
        found["shared roots"] = (together.sum(0) * log_root).sum()
        found["clusters of lone rows"] = ((together.sum(0) == 1) * state.labels.max(0)).sum()
    for term in state.terms.keys() - {"mean"}:
        name, part = state.terms[term]._fields[0], state.terms[term][0]
        found[name], found[f"sizes of {name}"] = jnp.tanh(part).sum(), jnp.log1p(part**2).sum()
        found[f"nonzero {name}"] = (part != 0).sum()
    if state.offsets is not None:
        found["offsets"] = jnp.log1p(state.location**2).sum()
        found["offsets and residuals"] = jnp.tanh(state.offsets * state.scaled_residuals).sum()
    if state.labels is not None:
        found["clusters"] = state.labels.max(0).sum()
        found["shared pairs"] = (state.labels == state.labels[:, None]).sum()
        found["shared edges"] = ((state.labels == state.labels[:, None]) * partial[..., None] ** 2).sum()
    return jax.tree.map(lambda value: jnp.asarray(value, float), found)
