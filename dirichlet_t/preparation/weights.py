"""From sampling weights to a `Model` whose rows' likelihoods are raised to them."""

from dataclasses import replace
from typing import Any

import numpy as np

from dirichlet_t.core.model import Model
from dirichlet_t.errors import InputError
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.preparation.options import Options
from dirichlet_t.tables.weights import are_equal, scaled_weights


def check_for_weights(options: Options) -> None:
    """Refuse the options that would not respect the weights."""
    if LIKELIHOODS[options.likelihood].has_patterns:
        raise InputError(
            f"With weights, likelihood cannot be {options.likelihood!r}. Its rows share divisors, so a row "
            "has no likelihood of its own to raise to its weight. Use likelihood='dirichlet'."
        )
    if isinstance(options.mean, str) and options.mean == "naive":
        raise InputError("With weights, mean cannot be 'naive', the unweighted sample mean. Leave it out.")
    if isinstance(options.scale, str):
        raise InputError(
            "With weights, scale cannot be 'covariance', the unweighted sample covariance. Give a number or "
            "a matrix."
        )


def with_weights(model: Model, weights: np.ndarray) -> Model:
    """Equal weights leave the model as it is. A row whose weight is zero is not present."""
    if are_equal(weights):
        return model
    scaled: Any = scaled_weights(weights, None if model.present is None else np.asarray(model.present))
    return replace(
        model,
        weights=scaled,
        present=None if scaled.all() else scaled > 0,
        records=model.records and model.records.of_weighted_rows(scaled),
        network=model.network.with_weights(scaled),
    )
