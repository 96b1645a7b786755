"""The distributions that stand for the network in a user's model."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from numpyro.distributions import Distribution, constraints
from numpyro.primitives import Messenger

from dirichlet_t.core.replacements import Records
from dirichlet_t.errors import InputError
from dirichlet_t.estimators.tlasso import robust_location_scale

SCALED_OR_MASKED = (
    "A scale or mask would reach NUTS but not the network. Call network.sample outside handlers.scale and "
    "handlers.mask. To leave cells out, make them NaN."
)


class _NotForGradients(constraints.ParameterFreeConstraint):
    """Arrays with exact zeros or ties. Calling them discrete makes NUTS refuse them, as it should."""

    is_discrete = True

    def __call__(self, value: Any) -> Any:
        return jnp.isfinite(value)


class NeedsNetworkKernel(Distribution):
    """A site that only the network's own updates may move. It can be drawn from its prior.

    Its density is left out of the model. That is exact, since it cannot depend on a site of NUTS.
    """

    pytree_aux_fields = ("draw",)

    def __init__(self, draw: Callable[[Array], Array], shape: tuple[int, ...]) -> None:
        self.draw = draw
        super().__init__(event_shape=shape, validate_args=False)

    @property
    def support(self) -> Any:
        return constraints.independent(_NotForGradients(), self.event_dim)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        if key is None:
            raise InputError(
                "A log likelihood needs the draws of tau, which network.kernel does not keep. Use "
                "arviz.from_numpyro(mcmc, log_likelihood=False). Or keep them, by sampling with "
                "Gibbs([(NUTS(model), None), network.block(model)]). To draw from the prior instead, "
                "use Predictive or handlers.seed."
            )
        if not sample_shape:
            return self.draw(key)
        return jnp.stack(
            [self.sample(part, sample_shape[1:]) for part in jax.random.split(key, sample_shape[0])]
        )

    def log_prob(self, value: Any) -> Array:
        return jnp.zeros(jnp.shape(value)[: jnp.ndim(value) - self.event_dim])


class Unbatched(Messenger):
    """Refuses a plate, or a mask of rows or cells, around sites that each stand for a whole matrix."""

    def postprocess_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample" and msg["cond_indep_stack"]:
            raise InputError(
                "network.sample takes the whole table at once, so call it outside the plate "
                f"{msg['cond_indep_stack'][0].name!r}. Its rows are already independent."
            )
        if msg["type"] == "sample" and msg["fn"].batch_shape:
            raise InputError(SCALED_OR_MASKED)


class RowsGivenDivisors(Distribution):
    """Latent rows loc + Lambda f + X / sqrt(tau) with X ~ Normal(0, inv(Theta)), given the network's `sites`.

    The density is that of the latent cells, each of which is its record plus its entry of "latent_shifts".
    A NaN record counts as 0 there, and has no shift unless it stands for a value below a limit. A cell that
    is missing or replaced has its residual in "missing_residuals", and the record of a replaced cell has the
    density of replacements.

    With several precision matrices, `of_row` says which one each row has. A `recorder` takes the site
    "table_key", a draw of the latent table and its means, and returns the records.
    """

    support = constraints.real_vector
    pytree_data_fields = ("loc", "sites", "of_row")
    pytree_aux_fields = ("columns", "recorder")

    def __init__(
        self,
        loc: Array,
        sites: dict[str, Array],
        of_row: Any = None,
        columns: tuple[Any, ...] | None = None,
        recorder: Callable[..., Any] | None = None,
    ) -> None:
        self.loc = loc
        self.sites = sites
        self.of_row = of_row
        self.columns = columns
        self.recorder = recorder
        super().__init__(batch_shape=loc.shape[:1], event_shape=loc.shape[1:], validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        if sample_shape:
            return jax.vmap(lambda own: self.sample(own, sample_shape[1:]))(
                jax.random.split(key, sample_shape[0])
            )
        factor = jnp.linalg.cholesky(self.sites["precision"])
        inverse = solve_triangular(
            factor, jnp.broadcast_to(jnp.eye(factor.shape[-1]), factor.shape), lower=True
        )
        errors = self._of_own_matrix(jax.random.normal(key, self.loc.shape) @ inverse)
        latent = self._means + errors * lax.rsqrt(self.sites["tau"])
        if (recorder := self.recorder) is None:
            return latent
        # Margins are NumPy's work. The key is positive if any column has one.
        table_key = self.sites["table_key"]
        return lax.cond(
            table_key > 0,
            lambda: jax.pure_callback(
                recorder, latent, table_key, latent, self._means, vmap_method="sequential"
            ),
            lambda: latent,
        )

    def log_prob(self, value: Any) -> Array:
        sites = self.sites
        replaced = sites.get("replaced_cells", 0.0) > 0
        of_replacements = self._replacement_log_prob(value, replaced)
        value = jnp.asarray(value)
        latent = jnp.nan_to_num(value) + sites["latent_shifts"]
        is_free = (jnp.isnan(value) & (latent == 0)) | replaced
        scaled = jnp.sqrt(sites["tau"]) * jnp.where(is_free, sites["missing_residuals"], latent - self._means)
        factor = jnp.linalg.cholesky(sites["precision"])
        log_units = jnp.log(jnp.diagonal(factor, axis1=-2, axis2=-1))[..., None, :]
        of_theta = self._of_own_matrix(log_units - (scaled @ sites["precision"]) * scaled / 2)
        return (of_theta + jnp.log(sites["tau"] / (2 * jnp.pi)) / 2).sum(-1) + of_replacements

    @property
    def _means(self) -> Array:
        if "loadings" not in self.sites:
            return self.loc
        return self.loc + self.sites["factor_scores"].T @ self.sites["loadings"]

    def _of_own_matrix(self, tables: Array) -> Array:
        """(n, p), from such a table for each precision matrix."""
        return tables if self.of_row is None else tables[self.of_row, jnp.arange(len(self.of_row))]

    def _replacement_log_prob(self, value: Any, replaced: Any) -> Array | float:
        """The log density of each row's replaced records. It does not depend on `loc`, so NUTS ignores it."""
        if "replacement_weights" not in self.sites:
            return 0.0
        with jax.ensure_compile_time_eval():  # Otherwise each step of NUTS would sort the table for medians.
            table = lax.stop_gradient(jnp.asarray(value, float))
            records = Records.of(table.T, *robust_location_scale(table))
        log_densities = records.log_density(self.sites["replacement_weights"][0]).T
        return jnp.where(replaced & ~jnp.isnan(table), log_densities, 0.0).sum(-1)
