"""Where the groups' networks differ: pair by pair, variable by variable, and as a whole."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import LIKELY, Selection, select
from dirichlet_t.summaries.evidence.factors import DEFAULT_THRESHOLD, Evidence
from dirichlet_t.summaries.groups import group_contents, group_labels
from dirichlet_t.summaries.labels import distinct_texts

VERDICTS = "different", "undecided", "same"
_ROUNDING = 1e-12  # partial correlations that are equal in the model may differ by this much
_PAIRS_AT_ONCE = 4096


def difference_probs(contents: Contents) -> np.ndarray:
    group_labels(contents)
    return contents["difference_probs"]


def difference_findings(contents: Contents) -> dict[str, Any]:
    """For `Sensitivity`: the verdicts on any differences, with their probabilities, errors and evidence."""
    if contents.group_labels is None:
        return {}
    estimates = contents["difference_probs"], contents["difference_mcse"]
    prior = contents["prior_of_difference"]
    found = Evidence.of(contents, prior, 0 * prior, estimates)
    factors = _undisputed(found.factors, estimates[0])
    return {
        "difference": (VERDICTS, *estimates, Evidence(prior, factors, found.errors * factors / found.factors))
    }


def select_differences(
    contents: Contents, fdr: float | None = None, threshold: float | None = None
) -> Selection:
    sources, targets = np.triu_indices(len(contents.columns), 1)
    return select(sources, targets, difference_probs(contents)[sources, targets], fdr, threshold)


def difference_table(contents: Contents, selection: Selection, level: float = 0.9) -> pd.DataFrame:
    pairs = selection.sources, selection.targets
    means = contents["group_partial_correlations"][:, *pairs]
    first, second = furthest_apart(means)
    places = selection.sources * len(contents.columns) + selection.targets
    draws = _partial_correlation_draws(contents)
    bounds = np.zeros((2, len(places)))
    for start in range(0, len(places), _PAIRS_AT_ONCE):
        block = slice(start, start + _PAIRS_AT_ONCE)
        values = np.stack([own[places[block]].toarray() for own in draws])
        bounds[:, block] = snapshots.interval(_gaps(values, first[block], second[block]).T, level)
    factors = _bayes_factors(contents, selection.probabilities, contents["prior_of_difference"][pairs])
    variables = contents.columns.to_flat_index()
    return pd.DataFrame(
        {
            "source": variables[selection.sources],
            "target": variables[selection.targets],
            "probability": selection.probabilities,
            "mcse": contents["difference_mcse"][pairs],
            "bayes_factor": factors,
            "verdict": _verdicts(factors, selection.probabilities),
            **_for_each_group(contents, "partial_correlation", means),
            **_comparison(contents, first, second, _gaps(means, first, second), bounds),
        }
    )


def count_verdicts(contents: Contents) -> dict[str, int]:
    pairs = np.triu_indices(len(contents.columns), 1)
    factors = _bayes_factors(
        contents, contents["difference_probs"][pairs], contents["prior_of_difference"][pairs]
    )
    return _verdicts(factors, contents["difference_probs"][pairs]).value_counts().to_dict()


def node_difference_table(contents: Contents, level: float = 0.9) -> pd.DataFrame:
    draws = _partial_correlation_draws(contents)
    p = len(contents.columns)
    strengths = np.stack([_sum_by_node(abs(own), p) for own in draws])
    differing = sum(_sum_by_node(1.0 * (abs(own - draws[0]) > _ROUNDING), p) for own in draws[1:])
    means = strengths.mean(axis=2)
    first, second = furthest_apart(means)
    bounds = snapshots.interval(_gaps(strengths, first, second).T, level)
    columns = {
        "probability": np.mean(np.greater(differing, 0), axis=1),
        "num_differences": contents["difference_probs"].sum(axis=1),
        **_for_each_group(contents, "strength", means),
        **_comparison(contents, first, second, _gaps(means, first, second), bounds),
    }
    return pd.DataFrame(columns, contents.columns.copy(deep=True))


def sameness_table(contents: Contents, level: float = 0.9) -> pd.DataFrame:
    """With two groups, the row for all groups is the only one."""
    texts = distinct_texts(group_labels(contents))
    totals = np.stack([abs(own).sum(axis=0) for own in _partial_correlation_draws(contents)])
    extremes = furthest_apart(totals.mean(axis=1, keepdims=True))
    count = 1 if len(texts) == 2 else None
    first, second = np.hstack([extremes, np.triu_indices(len(texts), 1)])[:, :count]
    gaps = _gaps(np.repeat(totals[:, None], len(first), axis=1), first, second)
    probabilities = contents["sameness_probs"][:count]
    priors = contents["prior_of_sameness"][:count]
    factors = 1 / _bayes_factors(contents, probabilities, priors)
    columns = {
        "probability": probabilities,
        "mcse": contents["sameness_mcse"][:count],
        "prior_probability": priors,
        "bayes_factor_for_difference": factors,
        "verdict": _verdicts(factors, 1 - probabilities),
        **_comparison(contents, first, second, gaps.mean(axis=1), snapshots.interval(gaps.T, level)),
    }
    names = ["all", *(f"{texts[a]} and {texts[b]}" for a, b in zip(first[1:], second[1:], strict=True))]
    return pd.DataFrame(columns, pd.Index(names, name="groups"))


def furthest_apart(means: np.ndarray) -> np.ndarray:
    """For (group, quantity) means, the numbers of the lowest and the highest group, the smaller first."""
    order = np.argsort(means, axis=0, kind="stable")
    return np.sort(order[[0, -1]], axis=0)


def _gaps(values: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The second group's value less the first's, for (group, quantity, ...) values."""
    quantities = np.arange(len(first))
    gaps = values[second, quantities] - values[first, quantities]
    return np.where(np.abs(gaps) > _ROUNDING, gaps, 0.0)


def _partial_correlation_draws(contents: Contents) -> list[csr_array]:
    return [snapshots.partial_correlations(own.snapshots) for own in group_contents(contents)]


def _sum_by_node(draws: Any, p: int) -> np.ndarray:
    """(variable, snapshot) sums over each variable's pairs, of (p * p, snapshot) values."""
    entries = draws.tocoo()
    totals = np.zeros((p, draws.shape[1]))
    for ends in np.divmod(entries.row, p):
        np.add.at(totals, (ends, entries.col), entries.data)
    return totals


def _bayes_factors(contents: Contents, posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """An event that was never seen, or always, gets half a count. One that the prior settles gets 1."""
    half = 0.5 / (contents.info.num_chains * contents.info.num_samples + 1)
    posterior = np.clip(posterior, half, 1 - half)
    is_free = (prior > 0) & (prior < 1)
    prior = np.where(is_free, prior, 0.5)
    return np.where(is_free, posterior / (1 - posterior) * (1 - prior) / prior, 1.0)


def _undisputed(factors: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Bayes factors for a difference, kept short of a verdict that its probability contradicts."""
    short = DEFAULT_THRESHOLD - _ROUNDING
    return np.where(probabilities < LIKELY, np.minimum(factors, short), np.maximum(factors, 1 / short))


def _verdicts(factors: np.ndarray, probabilities: np.ndarray) -> pd.Categorical:
    """From the Bayes factors and the probabilities of a difference."""
    factors = _undisputed(factors, probabilities)
    classes = 1 - (factors >= DEFAULT_THRESHOLD) + (factors <= 1 / DEFAULT_THRESHOLD)
    return pd.Categorical.from_codes(classes, VERDICTS)


def _for_each_group(contents: Contents, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    texts = distinct_texts(group_labels(contents))
    return {f"{name}[{text}]": own for text, own in zip(texts, values, strict=True)}


def _comparison(
    contents: Contents, first: np.ndarray, second: np.ndarray, gaps: np.ndarray, bounds: np.ndarray
) -> dict[str, Any]:
    labels = group_labels(contents)
    return {
        "first": labels[first],
        "second": labels[second],
        "difference": gaps,
        "lower": bounds[0],
        "upper": bounds[1],
    }
