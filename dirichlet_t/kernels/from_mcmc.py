"""Turn a finished `numpyro.infer.MCMC` run into a `Result`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from numpyro.infer import MCMC

from dirichlet_t.core.patterns import typical_roots
from dirichlet_t.errors import InputError
from dirichlet_t.kernels.blocks import PATTERN_FIELDS, SCALARS_FIELD, diverging_fields
from dirichlet_t.kernels.chains import Components, components_of
from dirichlet_t.kernels.components import batch_means, overall_precisions, snapshot_places, with_components
from dirichlet_t.kernels.graph_gibbs import GraphGibbs
from dirichlet_t.kernels.network import ResidualNetwork
from dirichlet_t.kernels.prepared import find_prepared
from dirichlet_t.kernels.site_values import MATRIX_SITES, ROW_SITES
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.likelihoods.outliers import outlier_threshold
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.results.result import Result
from dirichlet_t.running.collect import assemble_problem
from dirichlet_t.running.history import precision_snapshot
from dirichlet_t.running.samples import Samples
from dirichlet_t.sampler.chain import Chain
from dirichlet_t.tables.table import as_frame
from dirichlet_t.terms.given import GivenMeans, ModelMeans

Arrays = dict[str, np.ndarray]
RESIDUAL_NOTICE = (
    "The network is that of a model's residuals. Its mean, predictive draws and predictive densities are "
    "the residuals' too."
)


def from_mcmc(mcmc: MCMC, data: Any, *, network: ResidualNetwork | None = None) -> Result:
    """The `Result` of a run of `GraphGibbs`, or of a model with a `ResidualNetwork`.

    Args:
        mcmc: The finished run. The model's own sites join `Result.draws` and the diagnostics.
        data: The table that was observed. A DataFrame gives the result its labels.
        network: Needed only after `HMCGibbs`, which does not know of it.
    """
    if mcmc.last_state is None:
        raise InputError("This MCMC has not been run. Call mcmc.run first.")
    draws = {name: np.asarray(value) for name, value in mcmc.get_samples(group_by_chain=True).items()}
    extra = jax.device_get(mcmc.get_extra_fields(group_by_chain=True))
    chain = _last_chain(mcmc)
    if chain is None and network is None:
        raise InputError("This run holds no GraphGibbs or network block. After HMCGibbs, pass network=.")
    is_composed = not isinstance(mcmc.sampler, GraphGibbs)
    for name in ["precision", "table_key"] if is_composed else ["precision"]:
        if name not in draws:
            raise InputError(f"The draws of {name!r} were not collected. Run again without leaving them out.")
    if not is_composed:
        problem = mcmc.sampler.problem(data)
        if chain.sums.tau.shape[1:] != problem.data.shape:
            raise InputError(
                f"The run saw a table of shape {chain.sums.tau.shape[1:]}, not {problem.data.shape}."
            )
        return _result(mcmc, problem, draws, extra["components"])
    problem = _labelled(find_prepared(int(draws["table_key"].flat[0])).problem, data)
    draws = extra.get(SCALARS_FIELD, {}) | draws
    if problem.model.records is None:
        draws = {
            name: part for name, part in draws.items() if name not in ("replaced", "replacement_weights")
        }
    components = Components({}, None, None)
    if "network_values" in draws:
        unravel = ravel_pytree(components_of(jax.tree.map(lambda part: part[0], chain.state)))[1]
        components = jax.device_get(jax.vmap(jax.vmap(unravel))(jnp.asarray(draws["network_values"])))
    return _result(mcmc, problem, draws, components, tuple(_divergence_doubts(mcmc.sampler, extra)))


def _labelled(problem: Problem, data: Any) -> Problem:
    """The problem of a user's model, with the labels of `data`."""
    frame = as_frame(data)
    table = problem.table
    if frame.shape != table.values.shape:
        raise InputError(f"The run saw a table of shape {table.values.shape}, not {frame.shape}.")
    if not np.allclose(frame.to_numpy(float), table.values, atol=0, equal_nan=True):
        raise InputError("The run saw other values than these. Give the table that network.sample observed.")
    notices = (*table.notices, RESIDUAL_NOTICE)
    return replace(problem, table=replace(table, rows=frame.index, columns=frame.columns, notices=notices))


def _result(
    mcmc: MCMC, problem: Problem, draws: Arrays, components: Components, doubts: tuple[str, ...] = ()
) -> Result:
    model = problem.model
    chain = _last_chain(mcmc)
    if components.network is None:
        draws["precision"] = draws["precision"] * np.outer(problem.spread, problem.spread)
    else:
        draws["precision"] = overall_precisions(model, components)
    draws = _with_patterns(model.likelihood, draws)
    mu = np.zeros(draws["precision"].shape[:-1])
    if isinstance(mcmc.sampler, GraphGibbs):
        mu = (draws.pop("mean") - problem.center) / problem.spread
    averaged = {GivenMeans.name: ModelMeans(jnp.zeros((0, 0)))} if chain is None else chain.sums.terms
    averages = (_average_draws(problem, draws), []) if chain is None else _chain_means(chain)
    samples = _samples(mcmc, draws, mu, list(model.priors), *averages)
    if components.terms or components.network is not None:
        samples = with_components(samples, model, components, draws.get("typical_roots"))
    return Result(**vars(assemble_problem(samples, averaged, problem, doubts=doubts)))


def _divergence_doubts(kernel: Any, extra: Arrays) -> Iterator[str]:
    fields = diverging_fields(kernel)
    if count := sum(int(np.sum(extra.get(field, 0))) for field in fields):
        yield f"NUTS diverged {count} times. Raise its target_accept_prob, or reparameterise the model."
    if absent := [field for field in fields if field not in extra]:
        yield (
            "The divergences of NUTS were not collected, so there may have been some. "
            f"Run again with mcmc.run(..., extra_fields={absent})."
        )


def _samples(
    mcmc: MCMC,
    draws: Arrays,
    mu: np.ndarray,
    learned: list[str],
    means: Arrays,
    partitions: list[np.ndarray],
) -> Samples:
    """`draws` and `mu` are on the scale that was sampled. `means` are each chain's posterior means."""
    precision = draws["precision"]
    num_chains, num_draws, p, _ = precision.shape
    upper = precision[:, :, *np.triu_indices(p, 1)] != 0
    snapshots = [
        precision_snapshot(precision[chain, draw])
        | {"mean": mu[chain, draw, None]}
        | {name: draws[name][chain, draw, None] for name in learned}
        | {name: draws[name][chain, draw] for name in draws.keys() & {"replacement_weights", "patterns"}}
        for chain, draw in snapshot_places(num_chains, num_draws)
    ]
    ours = "patterns", *MATRIX_SITES, *ROW_SITES, *PATTERN_FIELDS
    traced = {"num_edges": upper.sum(-1), "log_det_precision": np.linalg.slogdet(precision)[1]}
    traced |= {name: value for name, value in draws.items() if name not in ours}
    num_samples = num_draws if _last_chain(mcmc) is None else mcmc.num_samples
    return Samples(mcmc.num_warmup, num_samples, means, batch_means(upper), traced, snapshots, partitions)


def _chain_means(chain: Chain) -> tuple[Arrays, list[np.ndarray]]:
    """Each chain's posterior means, and its last partition of the cells."""
    count = np.max(chain.step - chain.num_warmup)
    labels = () if chain.state.labels is None else chain.state.labels
    means = {name: total / count for name, total in chain.sums.by_name().items()}
    return means, [own.T.astype(np.int16) for own in labels]


def _with_patterns(likelihood: str, draws: Arrays) -> Arrays:
    """With each row's pattern, if rows have any, and then with Theta and tau as they are reported."""
    if not LIKELIHOODS[likelihood].has_patterns:
        return draws
    if "leaders" in draws:
        leaders = draws["leaders"]
        typical = draws["typical_roots"]
    elif "tau" in draws:
        leaders = np.apply_along_axis(
            lambda tau: np.unique(tau, return_index=True)[1][np.unique(tau, return_inverse=True)[1]],
            -1,
            draws["tau"][..., 0],
        )
        typical = np.vectorize(
            lambda tau, first: typical_roots(np.sqrt(tau.T), first, len(first)), signature="(n,p),(n)->(p)"
        )(draws["tau"], leaders)
    else:
        raise InputError(
            "The draws of 'tau' are needed to find the patterns. Run again without leaving them out."
        )
    reported = {
        "precision": draws["precision"] * typical[..., None] * typical[..., None, :],
        "patterns": leaders[:, :, None],
    }
    return draws | reported | ({"tau": draws["tau"] / typical[..., None, :] ** 2} if "tau" in draws else {})


def _last_chain(mcmc: MCMC) -> Any:
    """The `Chain` inside the last state, on the host and with an axis for chains; None after HMCGibbs."""
    for leaf in jax.tree.leaves(mcmc.last_state, is_leaf=lambda node: isinstance(node, Chain)):
        if isinstance(leaf, Chain):
            return jax.tree.map(lambda x: np.asarray(x) if mcmc.num_chains > 1 else np.asarray(x)[None], leaf)
    return None


def _average_draws(problem: Problem, draws: Arrays) -> Arrays:
    """HMCGibbs keeps no running sums, and not the means of missing cells. So those stay missing."""
    for name in "tau", "latent_shifts", "missing_residuals":
        if name not in draws:
            raise InputError(
                f"After HMCGibbs, the draws of {name!r} are needed. Run again without leaving them out."
            )
    precision = draws["precision"]
    tau = draws["tau"]
    unit = np.diagonal(precision, axis1=-2, axis2=-1) ** -0.5
    with jax.enable_x64(True):
        threshold = np.asarray(
            outlier_threshold(np.asarray(draws.get("nu", problem.model.fixed.get("nu", np.inf)), float))
        )
    terms = {
        "edge_probs": (precision != 0) & ~np.eye(unit.shape[-1], dtype=bool),
        "precision": precision,
        "partial_correlations": -precision * unit[..., None] * unit[..., None, :],
        "mean": np.zeros_like(unit),
        "tau": tau,
        "outlier_probs": tau < threshold[..., None, None],
    }
    if problem.model.records is not None:
        terms["replaced_probs"] = draws["replaced_cells"] > 0
        terms["outlier_probs"] |= terms["replaced_probs"]
    given = problem.table.values + draws["latent_shifts"].mean(1) - draws["missing_residuals"].mean(1)
    rough = problem.model.term(GivenMeans.name).first.T * problem.spread
    return {name: term.mean(1) for name, term in terms.items()} | {
        "imputed": np.full_like(given, np.nan),
        "model_means": np.where(np.isnan(given), rough, given),
    }
