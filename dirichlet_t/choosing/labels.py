"""Labels that shift the means, such as sites and batches, and labels that were worked out from the variables.

Holding a cause of the variables fixed takes false edges away. Holding an effect of theirs fixed, such as a
diagnosis, joins its causes falsely.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_softmax

from dirichlet_t.choosing.choices import Finding
from dirichlet_t.choosing.layout import codes_of, find_layout
from dirichlet_t.choosing.redundancy import dummy_columns
from dirichlet_t.choosing.scores import FEWEST_ROWS, Explained, adjusted_scores, seen_columns
from dirichlet_t.choosing.source import View
from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import listed, named, quoted
from dirichlet_t.tables.design.formula import Covariate
from dirichlet_t.tables.design.groups import MOST_GROUPS
from dirichlet_t.tables.design.plan import Plan

CLEARLY_WORSE = 12.0  # in the log score of held-out rows
_WORSE_PER_ROW = 0.04
_MOST_LEVELS = 0.75  # for each row; a label with more is an id
_FOLDS = 5
_MOST_ROWS = 1500
_MOST_PREDICTORS = 20
_RIDGE = 0.1  # the prior precision of a logistic regression's slope on a normal score
_NEWTON_STEPS = 8


class _Label(NamedTuple):
    columns: list[str]  # one, or the dummies of one category
    codes: np.ndarray
    settings: dict[str, Any]  # that make it a covariate

    @property
    def text(self) -> str:
        return quoted(self.columns[0]) if len(self.columns) == 1 else f"the dummies {listed(self.columns)}"


def shifting_label(view: View) -> Iterator[Finding]:
    """The label that explains the most of what the design so far leaves, if any does."""
    labels = list(_labels(view)) if len(view.table.rows) >= FEWEST_ROWS else []
    if not labels:
        return
    scores = adjusted_scores(view)
    margin = min(CLEARLY_WORSE, _WORSE_PER_ROW * len(scores))
    explained = [(Explained.by_label(scores, label.codes), label) for label in labels]
    for found, label in sorted(explained, key=lambda pair: -pair[0].shares.sum()):
        if not found.matters:
            continue
        if label.codes.max() < MOST_GROUPS and advantage_as_cause(scores, label.codes) < -margin:
            if len(label.columns) == 1 and label.columns[0] in view.table.side:
                yield Finding(
                    {"exclude": label.columns},
                    f"The label {label.text} seems to have been worked out from the variables.",
                    "It is left out, since holding it fixed would join them falsely. If it is a cause, use "
                    f"covariates={label.text} (--covariates {label.text}).",
                )
                return
        elif "covariates" not in view.options.left or _can_be_fitted(view, label):
            moved = view.table.columns[seen_columns(view)[found.moved]]
            yield Finding(
                label.settings,
                f"The levels of {label.text} shift the means of {named('column', moved)}.",
                "So each level has means of its own. To pool them, use covariates=None (--covariates none).",
            )
            return


def _labels(view: View) -> Iterator[_Label]:
    """The columns that could group the rows, and have no other use."""
    layout = find_layout(view)
    used = [*view.rows.side(view.table)[0], *view.rows.times(view.table), *view.rows.names]
    if view.options.lags or "lags" in view.options.left:
        times, found = layout._replace(subject=None if view.options.series is None else layout.subject).order(
            adjusted_scores(view)
        )
        used += times if view.options.lags or found.is_serial else []
    columns = layout.columns.drop(columns=used, errors="ignore")
    groups = view.rows.side(view.table)[2]
    if groups in layout.key and layout.subject is None:  # each subject has one row in each group
        columns = columns.drop(columns=list(layout.key), errors="ignore")
    numbers = columns.select_dtypes(["number", "bool"])
    values = numbers.to_numpy(float, na_value=np.nan)
    for group in dummy_columns(values):
        names = list(numbers.columns[group])
        columns = columns.drop(columns=names)
        ones = values[:, group]
        if not np.isnan(ones).any():
            spare = names[:1] if (ones.sum(axis=1) == 1).all() else []
            settings: dict[str, Any] = {"covariates": names[len(spare) :]} | (
                {"exclude": spare} if spare else {}
            )
            yield _Label(names, codes_of(pd.Series(ones @ np.arange(1, len(group) + 1))), settings)
    for name, column in columns.items():
        codes = codes_of(column)
        if 0 < codes.max() < _MOST_LEVELS * len(codes):
            settings = {"covariates": [name]}
            has_levels = Covariate.of(str(name), column, from_file=view.table.from_file).levels
            if not has_levels and "effects" in view.options.left:
                settings["effects"] = {name: "levels"}
            yield _Label([str(name)], codes, settings)


def _can_be_fitted(view: View, label: _Label) -> bool:
    """A label may be collinear with the others, or have more levels than the rows can bear."""
    try:
        wider = view.options.with_settings(label.settings)
        Plan.of(view.table, replace(view.rows, covariates=wider.covariates, effects=wider.effects, lags=0))
    except InputError:
        return False
    return True


def advantage_as_cause(scores: np.ndarray, codes: np.ndarray) -> float:
    """The log score of p(y | label) p(label), less that of p(y) p(label | y), on rows that were held out.

    The densities of y are normal, and p(label | y) is a logistic regression. A cause shifts a normal
    distribution, whereas a label that was worked out from y cuts one.
    """
    rows = np.random.default_rng(0).permutation(len(codes))[:_MOST_ROWS]
    codes = pd.factorize(codes[rows])[0]
    scores = np.nan_to_num(scores[rows])
    members = np.eye(codes.max() + 1)[codes]
    scores = scores[:, _most_telling(scores, members)]
    advantage = 0.0
    for fold in range(_FOLDS):
        is_held = np.arange(len(rows)) % _FOLDS == fold
        fitted, own = scores[~is_held], members[~is_held]
        held, held_members = scores[is_held], members[is_held]
        center = fitted.mean(axis=0)
        means = (own.T @ fitted + center) / (own.sum(axis=0) + 1)[:, None]
        advantage += _log_normal(held - held_members @ means, fitted - own @ means)
        advantage += np.sum(held_members * np.log((own.sum(axis=0) + 0.5) / (len(own) + own.shape[1] / 2)))
        advantage -= _log_normal(held - center, fitted - center)
        slopes = _logistic_regression(_with_ones(fitted), own)
        advantage -= np.sum(held_members * log_softmax(_with_ones(held) @ slopes, axis=1))
    return float(advantage)


def _most_telling(scores: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The columns that say most of the label when the others are held fixed."""
    n, p = scores.shape
    covariance = scores.T @ scores / n + p / n * np.eye(p) / 2
    slopes = np.linalg.solve(covariance, scores.T @ (members - members.mean(axis=0)))
    return np.argsort(-np.sum(slopes**2, axis=1))[: min(_MOST_PREDICTORS, max(2, n // 12))]


def _log_normal(held: np.ndarray, fitted: np.ndarray) -> float:
    covariance = fitted.T @ fitted / len(fitted) + 1e-3 * np.eye(fitted.shape[1])
    squares = np.sum(held * np.linalg.solve(covariance, held.T).T)
    return float(-(squares + len(held) * np.linalg.slogdet(covariance)[1]) / 2)


def _with_ones(scores: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(scores)), scores])


def _logistic_regression(design: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The multinomial slopes (q, levels), by Newton steps for one level at a time."""
    slopes = np.zeros((design.shape[1], members.shape[1]))
    for _ in range(_NEWTON_STEPS):
        for level in range(1, members.shape[1]):
            chances = np.exp(log_softmax(design @ slopes, axis=1))[:, level]
            gradient = design.T @ (members[:, level] - chances) - _RIDGE * slopes[:, level]
            information = design.T * (chances * (1 - chances)) @ design + _RIDGE * np.eye(len(slopes))
            slopes[:, level] += np.linalg.solve(information, gradient)
    return slopes
