"""Reading the table and its means from a user's NumPyro model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.distributions import MaskedDistribution
from numpyro.infer import init_to_sample
from numpyro.infer.gibbs import GIBBS_SITES_KWARG, conditioned, with_conditioning
from numpyro.util import not_jax_tracer

from dirichlet_t.errors import InputError
from dirichlet_t.kernels.sites import SCALED_OR_MASKED, NeedsNetworkKernel, RowsGivenDivisors


class Rows(NamedTuple):
    """What the user's model says of the table, at some values of its sites. Both tables are (n, p)."""

    records: Array
    loc: Array
    columns: tuple[Any, ...] | None  # the labels of the records, if they were a DataFrame


@dataclass(frozen=True, eq=False)
class UserModel:
    """A model with its arguments. `network_sites` are the sites that its network samples."""

    model: Callable[..., Any]
    args: tuple
    kwargs: dict[str, Any]
    network_sites: list[str]

    def rows(self, values: dict[str, Array]) -> Rows:
        """At these values of the sites, beside those that the other blocks of a Gibbs sampler have given."""
        traced = handlers.trace(handlers.seed(conditioned(self.model), 0))
        return _rows_of(traced.get_trace(*self.args, **with_conditioning(self.kwargs, values)))

    @property
    def first_rows(self) -> Rows:
        """At one fixed draw from the prior. They are concrete even under `jit`, if the arguments are."""
        return self._first[1]

    def sample_means(self) -> Array:
        """For use inside another model, which then has the user's continuous sites but no network."""
        trace = self._first[0]
        held = {
            name: site["value"]
            for name, site in trace.items()
            if site["type"] == "sample"
            and not site["is_observed"]
            and (name in self.network_sites or site["fn"].support.is_discrete)
        }
        hidden = handlers.block(hide_fn=lambda site: site.get("name") in held or _is_network(site))
        with hidden, handlers.trace() as trace, handlers.substitute(data=held):
            self.model(*self.args, **self._own_kwargs)
        return _rows_of(trace).loc

    @property
    def _own_kwargs(self) -> dict[str, Any]:
        return {name: value for name, value in self.kwargs.items() if name != GIBBS_SITES_KWARG}

    @cached_property
    def _first(self) -> tuple[dict[str, Any], Rows]:
        def value_of(site: dict[str, Any]) -> Any:
            if isinstance(site.get("fn"), NeedsNetworkKernel):  # a draw would compile the sweep
                return np.ones(site["fn"].shape())
            return init_to_sample(site)

        with jax.ensure_compile_time_eval():
            model = handlers.substitute(handlers.seed(self.model, 0), substitute_fn=value_of)
            trace = handlers.trace(model).get_trace(*self.args, **self._own_kwargs)
            return trace, _rows_of(trace)


def _rows_of(trace: dict[str, Any]) -> Rows:
    sites = [site for site in trace.values() if site.get("is_observed") and _is_network(site)]
    if len(sites) != 1:
        raise InputError("The model must call network.sample(name, loc, obs=y) exactly once, with the data.")
    (site,) = sites
    unscaled = site["scale"] is None or (not_jax_tracer(site["scale"]) and np.all(np.equal(site["scale"], 1)))
    if not (unscaled and isinstance(site["fn"], RowsGivenDivisors)):
        raise InputError(SCALED_OR_MASKED)
    return Rows(jnp.asarray(site["value"], float), site["fn"].loc, site["fn"].columns)


def _is_network(site: dict[str, Any]) -> bool:
    distribution = site.get("fn")
    while isinstance(distribution, MaskedDistribution):
        distribution = distribution.base_dist
    return isinstance(distribution, RowsGivenDivisors)
