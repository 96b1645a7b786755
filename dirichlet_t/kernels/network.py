"""`ResidualNetwork`: the one object a user needs to put a graphical model inside their own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
from jax import Array
from jax.typing import ArrayLike
from numpyro.infer.mcmc import MCMCKernel

from dirichlet_t.core.replacements import BIN_MASSES
from dirichlet_t.errors import InputError
from dirichlet_t.kernels import blocks, sites
from dirichlet_t.kernels.chains import require_double_precision
from dirichlet_t.preparation.options import Options, learned_hyperparameters


@dataclass(frozen=True, kw_only=True, eq=False)
class ResidualNetwork(Options):
    """A graphical model for the residuals of your own NumPyro model, whose parameters NUTS samples.

    It takes the options of `fit` for the likelihood, the graph and their priors. It has no margins and never
    standardises, so give it residuals of about unit spread. It needs 64-bit floats.
    docs/composition.md has a whole example.
    """

    mean: Any = field(default=0.0, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.scale, str) or (self.schedule and self.schedule.edge_weights != "uniform"):
            raise InputError(
                "Residuals change as the model is sampled, so they have no fixed sample covariance. "
                "Give scale a number or a matrix, and leave edge_weights 'uniform'."
            )

    def sample(self, name: str, loc: ArrayLike, *, obs: ArrayLike | None = None) -> Array:
        """Declare in a model that the rows of `obs` are `loc` plus residuals from this network.

        Args:
            name: The name of the observed site.
            loc: The means, (n, p), or anything that broadcasts to the shape of `obs`.
            obs: The (n, p) data, with NaN in missing cells. None draws it, as under `Predictive`,
                and then no cell is replaced.
        """
        require_double_precision()
        with jax.ensure_compile_time_eval():
            obs = None if obs is None else jnp.asarray(obs, float)
        shape = jnp.shape(loc if obs is None else obs)
        if len(shape) != 2 or shape[1] < 2 or jnp.broadcast_shapes(jnp.shape(loc), shape) != shape:
            raise InputError(
                f"{name!r} needs an (n, p) table with p >= 2, and means that broadcast to it. "
                f"The table has shape {shape} and the means {jnp.shape(loc)}."
            )
        n, p = shape
        model = blocks.residual_model(self, p)
        with sites.Unbatched():
            learned = {site: numpyro.sample(site, prior) for site, prior in model.priors.items()}
        hyper = model.fixed | learned

        def latent(site: str, draw: Callable[[Array], Array], shape: tuple[int, int]) -> Any:
            with sites.Unbatched():
                return numpyro.sample(site, sites.NeedsNetworkKernel(draw, shape))

        precision = latent("precision", partial(sites.draw_prior_precision, model, hyper), (p, p))
        numpyro.deterministic("adjacency", ((precision != 0) & ~jnp.eye(p, dtype=bool)).astype(jnp.int8))
        tau = latent("tau", partial(sites.draw_prior_tau, self.likelihood, (n, p), hyper), (n, p))
        zeros = jnp.zeros(shape)
        filled = latent(
            "missing_residuals", sites.RowsGivenDivisors(zeros, precision, tau, zeros).sample, (n, p)
        )
        replaced: Any = False
        weights = None
        if self.replaced is not None:
            weights = latent("replacement_weights", sites.draw_prior_weights, (1, len(BIN_MASSES)))[0]
            share = hyper["replaced"]
            replaced = (
                latent("replaced_cells", lambda key: 1.0 * jax.random.bernoulli(key, share, shape), (n, p))
                > 0
            )
        rows = sites.RowsGivenDivisors(zeros + loc, precision, tau, filled, replaced, weights)
        return numpyro.sample(name, rows, obs=obs)

    def kernel(self, inner: MCMCKernel) -> MCMCKernel:
        """A kernel for `MCMC` that alternates the network's sweep with that of your own parameters.

        Args:
            inner: The kernel of your own parameters, such as ``NUTS(model)``.
        """
        return blocks.NetworkGibbs([self.block(inner.model), (inner, None)])

    def block(self, model: Callable[..., Any]) -> tuple[MCMCKernel, list[str]]:
        """The (kernel, sites) pair to list among the blocks of `numpyro.infer.Gibbs`.

        Args:
            model: The NumPyro model that calls this network's `sample`.
        """
        return blocks.NetworkBlock(self, model), self.sites

    def gibbs_fn(
        self, model: Callable[..., Any], *args: Any, **kwargs: Any
    ) -> Callable[..., dict[str, Array]]:
        """The function to give `numpyro.infer.HMCGibbs` as its `gibbs_fn`.

        Args:
            model: The NumPyro model that calls this network's `sample`.
            *args: The model's positional arguments, as `MCMC.run` will get them.
            **kwargs: The model's keyword arguments, likewise.
        """
        return partial(blocks.sweep_sites, self, model, args, kwargs)

    @property
    def sites(self) -> list[str]:
        """The names of the sites that the network samples."""
        replaced = [] if self.replaced is None else ["replaced_cells", "replacement_weights"]
        return ["precision", "tau", "missing_residuals", *replaced, *learned_hyperparameters(self)]
