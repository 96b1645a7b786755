"""Pool the histories of the chains, and make a result of them."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from dirichlet_t.core.axes import ROWS, Axes, declared_axes
from dirichlet_t.core.state import MEAN
from dirichlet_t.diagnostics import many_chains
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.running.assemble import assemble
from dirichlet_t.running.history import EDGE_SUMS, History
from dirichlet_t.running.samples import Samples
from dirichlet_t.sampler.chain import Sums
from dirichlet_t.summaries.contents import Contents


def pooled(histories: list[History]) -> Samples:
    """The chains' output as they sampled it, which is all that diagnostics need."""
    first = histories[0]
    sums = [history.chain.sums.by_name() for history in histories]
    means = {}
    for name in sums[0]:
        totals = np.stack([chain[name] for chain in sums if name in chain])
        chains_per_total = len(histories) // len(totals)
        means[name] = totals / (first.num_samples * chains_per_total)
    samples = Samples(
        num_warmup=int(first.chain.num_warmup),
        num_samples=first.num_samples,
        means=means,
        edge_batches=None,
        draws={name: np.stack([history.trace[name] for history in histories]) for name in first.trace},
        snapshots=[seen for history in histories for seen in history.series["snapshots"].values()],
        partitions=[
            seen["labels"] for history in histories for seen in history.series["partitions"].values()
        ],
    )
    if many_chains.are_many(len(histories)):
        return samples
    families = next(iter(first.series[EDGE_SUMS].values()))
    batches = {name: np.stack([_batch_means(history, name) for history in histories]) for name in families}
    return replace(
        samples,
        edge_batches=batches.pop("upper"),
        term_batches=batches,
        batched_share=max(first.series[EDGE_SUMS]) / first.num_samples,
    )


def assemble_problem(
    samples: Samples, averaged: dict[str, Any], problem: Problem, **of_the_run: Any
) -> Contents:
    """Any chain's `Sums.terms` serve as `averaged`, to tell the axes. `of_the_run` go on to `assemble`."""
    return assemble(
        _without_steps_between(_described(samples, averaged, problem), len(problem.table.values)),
        problem.table,
        problem.settings,
        center=problem.center,
        spread=problem.spread,
        margins=problem.margins,
        covariates=problem.covariates,
        priors=problem.priors,
        replacement_scaling=problem.record_scaling,
        choices=problem.choices,
        **of_the_run,
    )


def _described(samples: Samples, of_terms: dict[str, Any], problem: Problem) -> Samples:
    """With whatever the network and the terms add in the data's units, and with its axes."""
    kept = [term.Kept for term in problem.model.terms if term.name != MEAN]
    means = dict(samples.means)
    if problem.model.present is not None:
        means["tau"] = np.where(problem.model.present[:, None], means["tau"], 1.0)
        for name in means.keys() & {"outlier_probs", "inflated_probs"}:
            means[name] = np.where(problem.model.present[:, None], means[name], 0.0)
    snapshots = samples.snapshots
    if problem.regression is not None:
        kept += problem.regression.KEPT
        snapshots = [problem.regression.in_data_units(seen) for seen in snapshots]
        means["mean"] = np.concatenate([seen["mean"] for seen in snapshots]).mean(0, keepdims=True)
    averaged = [type(part) for name, part in of_terms.items() if name != MEAN]
    network = problem.model.network
    with jax.enable_x64(True):
        of_prior = network.prior_summary(problem.model)
    if of_prior is not None:
        means |= {name: part[None] for name, part in of_prior._asdict().items()}
        averaged.append(type(of_prior))
    return replace(
        samples,
        means=network.means_in_data_units(means, problem.spread),
        snapshots=[network.snapshot_in_data_units(seen, problem.spread) for seen in snapshots],
        mean_axes=_axes_of(averaged, [means]),
        snapshot_axes=_axes_of(
            [kind for kind in (*kept, *network.kept_kinds) if kind is not None], snapshots[:1]
        ),
    )


def _axes_of(kinds: list[type], examples: list[dict[str, Any]]) -> dict[str, Axes]:
    """Of the fields that are in use, which any of the `examples` shows."""
    axes = {name: axes for kind in kinds for name, axes in declared_axes(kind).items()}
    return {name: own for name, own in axes.items() if all(name in example for example in examples)}


def _without_steps_between(samples: Samples, num_rows: int) -> Samples:
    """The rows that only stand for unrecorded steps in time come after the table's."""
    of_rows = declared_axes(Sums) | samples.mean_axes
    means = {
        name: own[:, :num_rows] if ROWS in of_rows.get(name, ()) else own
        for name, own in samples.means.items()
    }
    snapshots = list(samples.snapshots)
    for place, seen in enumerate(snapshots):
        if "pattern_roots" in seen:  # patterns are numbered by their first rows
            patterns = seen["patterns"][:, :num_rows]
            snapshots[place] = seen | {
                "patterns": patterns,
                "pattern_roots": seen["pattern_roots"][: patterns.max() + 1],
            }
    partitions = [labels[:num_rows] for labels in samples.partitions]
    return replace(samples, means=means, snapshots=snapshots, partitions=partitions)


def _batch_means(history: History, name: str) -> np.ndarray:
    sums = history.series[EDGE_SUMS]
    return np.diff([seen[name] for seen in sums.values()], axis=0, prepend=np.float32(0)) / min(sums)
