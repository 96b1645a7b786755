"""Exact draws from the joint prior of graph, Theta, divisors, mean and hyperparameters."""

import itertools
from functools import cache

import networkx as nx
import numpy as np
import numpyro.distributions as dist

from dirichlet_t.distributions.log_uniform import LogUniform
from dirichlet_t.preparation import defaults


def draw_value(rng, value, size):
    """A fixed hyperparameter repeated, or draws from its prior."""
    if isinstance(value, dist.Gamma):
        return rng.gamma(value.concentration, 1 / value.rate, size)
    if isinstance(value, dist.Beta):
        return rng.beta(value.concentration1, value.concentration0, size)
    if isinstance(value, dist.Uniform):
        return rng.uniform(value.low, value.high, size)
    if isinstance(value, LogUniform):
        return np.exp(rng.uniform(np.log(value.low), np.log(value.high), size))
    if isinstance(value, dist.LogNormal):
        return rng.lognormal(value.loc, value.scale, size)
    return np.broadcast_to(value, (size, *np.shape(value)))


def graph_code(adjacency):
    upper = adjacency[..., *np.triu_indices(adjacency.shape[-1], 1)]
    return upper @ (1 << np.arange(upper.shape[-1]))


@cache
def decomposable_graphs(p):
    """By code, each decomposable graph and its families: the parents of a node, and then the node."""
    pairs, found = list(itertools.combinations(range(p), 2)), {}
    for code in range(1 << len(pairs)):
        graph = nx.empty_graph(p)
        graph.add_edges_from(pair for bit, pair in enumerate(pairs) if code >> bit & 1)
        if nx.is_chordal(graph):
            adjacency, families = nx.to_numpy_array(graph), []
            while graph:
                node = next(
                    v for v in graph if all(graph.has_edge(*e) for e in itertools.combinations(graph[v], 2))
                )
                families.append([*graph[node], node])
                graph.remove_node(node)
            found[code] = adjacency, families
    return found


def draw_wishart(rng, freedom, scale):
    size = scale.shape[-1]
    bartlett = np.tril(rng.normal(size=scale.shape), -1)
    bartlett += np.sqrt(rng.chisquare(freedom[:, None] - np.arange(size)))[:, None] * np.eye(size)
    factor = np.linalg.cholesky(scale) @ bartlett
    return factor @ factor.mT


def draw_decomposable(rng, adjacency, values):
    count, p = adjacency.shape[:2]
    phi = values["scale"]
    if phi.ndim == 1:
        phi = phi[:, None, None] * np.where(np.eye(p), 1, values.get("rho", np.zeros(count))[:, None, None])
    codes, precision = graph_code(adjacency), np.zeros((count, p, p))
    for code in set(codes.tolist()) & decomposable_graphs(p).keys():
        (chosen,) = np.nonzero(codes == code)
        for family in decomposable_graphs(p)[code][1]:
            block = np.ix_(chosen, family, family)
            last = draw_wishart(rng, values["delta"][chosen] + len(family) - 1, np.linalg.inv(phi[block]))[
                :, -1
            ]
            precision[block] += last[:, None] * last[:, :, None] / last[:, -1:, None]
    return precision, np.isin(codes, list(decomposable_graphs(p)))


def draw_general(rng, adjacency, values):
    count, p = adjacency.shape[:2]
    upper = np.triu(adjacency * rng.standard_cauchy(adjacency.shape), 1) * values["slab_scale"][:, None, None]
    precision = (
        upper + upper.mT + rng.exponential(2 / values["scale"][:, None, None], (count, p, 1)) * np.eye(p)
    )
    return precision, np.linalg.eigvalsh(precision)[:, 0] > 0


def draw_divisors(rng, likelihood, nu, alpha, n, p):
    """tau and cluster labels, (draws, n, p)."""
    labels = np.zeros((len(nu), n, p), np.int32) + (
        np.arange(p, dtype=np.int32) if likelihood == "alternative" else 0
    )
    for j in range(1, p if "dirichlet" in likelihood else 0):
        joined = np.take_along_axis(labels, rng.integers(j, size=(len(nu), n, 1)), 2)[..., 0]
        labels[..., j] = np.where(
            rng.random((len(nu), n)) * (j + alpha[:, None]) < j, joined, labels.max(2) + 1
        )
    values = rng.gamma(nu[:, None, None] / 2, 2 / nu[:, None, None], labels.shape)
    return np.ones(labels.shape) if likelihood == "gaussian" else np.take_along_axis(
        values, labels, 2
    ), labels


def draw_leaders(rng, row_alpha, n):
    """(draws, n) the first row at each row's table in a Chinese restaurant."""
    leaders, draws = np.zeros((len(row_alpha), n), np.int32), np.arange(len(row_alpha))
    for i in range(1, n):
        joins = rng.random(len(draws)) * (i + row_alpha) < i
        leaders[:, i] = np.where(joins, leaders[draws, rng.integers(i, size=len(draws))], i)
    return leaders


def draw_joint(rng, options, n, p, count):
    """A dict of `count` draws. Hyperparameters, graph and Theta are accepted or rejected together."""
    names = ["nu", "alpha", "edge_prior", "scale", "delta", "slab_scale"] + ["rho"] * (
        options.rho is not None
    )
    names += ["replaced"] * (options.replaced is not None)
    batches = []
    while sum(len(batch["nu"]) for batch in batches) < count:
        values = {name: draw_value(rng, getattr(options, name), count) for name in names}
        if options.scale is None:
            values["scale"] = draw_value(rng, defaults.NEUTRAL_SCALE, count)
            values["slab_scale"] = defaults.RELATIVE_SLAB * 2 / values["scale"]
        probs = (
            values["edge_prior"] if values["edge_prior"].ndim == 3 else values["edge_prior"][:, None, None]
        )
        upper = np.triu(rng.random((count, p, p)) < probs, 1)
        adjacency = upper | upper.mT
        precision, legal = (draw_general if options.graph == "general" else draw_decomposable)(
            rng, adjacency, values
        )
        batches.append(
            {k: v[legal] for k, v in (values | {"adjacency": adjacency, "precision": precision}).items()}
        )
    draws = {name: np.concatenate([batch[name] for batch in batches])[:count] for name in batches[0]}
    draws["tau"], draws["labels"] = draw_divisors(rng, options.likelihood, draws["nu"], draws["alpha"], n, p)
    if options.likelihood == "doubly_dirichlet":
        draws["row_alpha"] = draw_value(rng, options.row_alpha, count)
        draws["leaders"] = draw_leaders(rng, draws["row_alpha"], n)
        for name in "tau", "labels":
            draws[name] = np.take_along_axis(draws[name], draws["leaders"][..., None], 1)
    proper = isinstance(options.mean, dist.Normal)
    draws["mean"] = (
        rng.normal(options.mean.loc, options.mean.scale, (count, p))
        if proper
        else np.full((count, p), options.mean)
    )
    return draws
