"""The margins of a whole table."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.tables.margins.kinds import Latent, Limit, Margin, Measured, Ordinal
from dirichlet_t.tables.margins.transforms import Knots, LargeCounts, Power

_CLASSES: dict[str, Any] = {
    kind.__name__.lower(): kind for kind in (Measured, Ordinal, Power, Knots, LargeCounts, Limit)
}


@dataclass(frozen=True)
class Margins:
    """One for each column. Arrays are (n, p)."""

    columns: tuple[Margin, ...]

    @staticmethod
    def continuous(p: int) -> "Margins":
        return Margins((Measured(),) * p)

    @property
    def kinds(self) -> np.ndarray:
        return np.array([margin.kind for margin in self.columns])

    @property
    def measured(self) -> np.ndarray:
        """The columns whose ordinary records include exact values."""
        return np.array([isinstance(margin, Measured) or bool(margin.large) for margin in self.columns])

    @property
    def at_risk(self) -> Any:
        """The columns whose records can be replacements: any that has exact values."""
        return self.measured | [
            isinstance(margin, Ordinal) and bool(margin.strays) for margin in self.columns
        ]

    @property
    def scaling(self) -> tuple[np.ndarray, np.ndarray]:
        """The centres and the spreads of the latent columns."""
        return tuple(np.array([[margin.center, margin.spread] for margin in self.columns]).T)

    def latent(
        self, records: np.ndarray, censoring: np.ndarray | None = None, *, new: bool = False
    ) -> Latent:
        """The latent table.

        Args:
            censoring: -1 where a value is only known to lie below its record, and 1 where above.
            new: Whether the rows are any that the margins were not fitted to.
        """
        parts = [
            margin.latent(column, new=new) for margin, column in zip(self.columns, records.T, strict=True)
        ]
        values, lower, upper = (np.stack(part, axis=1) for part in zip(*parts, strict=True))
        if censoring is None:
            return Latent(values, lower, upper)
        return Latent(values, np.where(censoring < 0, -np.inf, lower), np.where(censoring > 0, np.inf, upper))

    def impossible(self, records: np.ndarray) -> np.ndarray:
        """The new records that their columns could not have given."""
        pairs = zip(self.columns, records.T, strict=True)
        return np.stack([margin.impossible(column) for margin, column in pairs], axis=1)

    def recorded(self, latent: np.ndarray) -> np.ndarray:
        pairs = zip(self.columns, latent.T, strict=True)
        return np.stack([margin.recorded(column) for margin, column in pairs], axis=1)

    def log_jacobian(self, records: np.ndarray, exact: np.ndarray) -> np.ndarray:
        """For each row, what turns the log density of its `exact` latent cells into that of their records."""
        total = np.zeros(len(records))
        for margin, column, chosen in zip(self.columns, records.T, exact.T, strict=True):
            total[chosen] += margin.log_slope(column[chosen])
        return total

    def describe(self, names: pd.Index) -> pd.DataFrame:
        return pd.DataFrame({"kind": self.kinds, "transform": list(map(str, self.columns))}, names)

    def to_json(self) -> str:
        return json.dumps(
            self.columns, default=lambda part: {"type": type(part).__name__.lower()} | vars(part)
        )

    @staticmethod
    def from_json(text: str) -> "Margins":
        def build(fields: dict[str, Any]) -> Any:
            kind = _CLASSES[fields.pop("type")]
            return kind(**{name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()})

        return Margins(tuple(json.loads(text, object_hook=build)))
