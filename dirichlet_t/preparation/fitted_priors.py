"""The priors of a fit, in the form that a result keeps. Reading them needs neither JAX nor NumPyro."""

import json
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class FittedPriors:
    """The priors of the hyperparameters that a fit learned. Fixed values are among the result's options.

    Attributes:
        neutral: Whether the scale c was learned under the neutral prior, which the slab then follows.
        encoded: Each hyperparameter's prior as plain data, as `prior_codec.encode` writes it.
        unsaved: The priors that cannot be written as data. They last only until the result is saved.
    """

    neutral: bool = False
    encoded: dict[str, dict[str, Any]] = field(default_factory=dict)
    unsaved: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> str:
        return json.dumps({"neutral": self.neutral, "distributions": self.encoded})

    @classmethod
    def from_json(cls, text: str) -> "FittedPriors":
        stored = json.loads(text)
        return cls(bool(stored["neutral"]), dict(stored["distributions"]))
