"""Exact draws from the joint prior of several groups' networks, by rejection."""

import numpy as np
from numpyro.distributions import Distribution

from dirichlet_t.networks.groups import moves
from dirichlet_t.networks.groups.values import GroupValues
from dirichlet_t.preparation import defaults
from tests.oracles.geweke import prior_states
from tests.oracles.joint import draw_general, draw_value


def draw_networks(rng, options, groups, difference_prior, count):
    """Theta itself need not be positive definite, so all parts are accepted or rejected together."""
    num_groups, p = groups.usual_units.shape
    batches = []
    while sum(len(batch["scale"]) for batch in batches) < count:
        values = {
            name: draw_value(rng, getattr(options, name), count)
            for name in ("edge_prior", "scale", "slab_scale")
        }
        values["difference_prior"] = draw_value(rng, difference_prior, count)
        if options.scale is None:
            values["scale"] = draw_value(rng, defaults.NEUTRAL_SCALE, count)
            values["slab_scale"] = defaults.RELATIVE_SLAB * 2 / values["scale"]
        upper = np.triu(rng.random((count, p, p)) < values["edge_prior"][:, None, None], 1)
        values["adjacency"] = upper | upper.mT
        values["precision"] = draw_general(rng, values["adjacency"], values)[0]
        shape = count, num_groups, p, p
        spread = moves.DIFFERENCE_SLAB * values["slab_scale"][:, None, None, None]
        is_present = rng.random(shape) < values["difference_prior"][:, None, None, None]
        own = np.triu(is_present * spread * rng.normal(size=shape), 1)
        values["deviations"] = own + own.mT
        is_legal = (np.linalg.eigvalsh(values["precision"][:, None] + values["deviations"]) > 0).all((1, 2))
        batches.append({name: drawn[is_legal] for name, drawn in values.items()})
    draws = {name: np.concatenate([batch[name] for batch in batches])[:count] for name in batches[0]}
    relative = np.sqrt(rng.gamma(groups.unit_freedom / 2, 2 / groups.unit_freedom, (count, num_groups, p)))
    return draws | {"units": groups.usual_units * np.where(groups.is_free, relative, 1.0)}


def group_states(rng, options, groups, difference_prior, count):
    """The divisors and the mean are independent of the networks, so they come from `prior_states`."""
    states = prior_states(rng, options, len(groups.of_row), groups.usual_units.shape[1], count)
    draws = draw_networks(rng, options, groups, difference_prior, count)
    names = [*states.learned, *(["difference_prior"] if isinstance(difference_prior, Distribution) else [])]
    return states._replace(
        adjacency=draws["adjacency"],
        precision=draws["precision"],
        network=GroupValues(draws["deviations"], draws["units"]),
        learned={name: (states.learned | draws)[name] for name in names},
    )
