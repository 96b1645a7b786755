"""The margins of a whole table."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from dirichlet_t.tables.margins.kinds import Latent, Limit, Margin, Measured, Ordinal
from dirichlet_t.tables.margins.parts import Part, Whole
from dirichlet_t.tables.margins.transforms import Knots, LargeCounts, Power

_CLASSES: dict[str, Any] = {
    kind.__name__.lower(): kind for kind in (Measured, Ordinal, Part, Power, Knots, LargeCounts, Limit)
}
_MANY_ZEROS = 0.25  # of a part's cells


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
        return np.array([not isinstance(margin, Ordinal) or bool(margin.large) for margin in self.columns])

    @property
    def is_exact(self) -> np.ndarray:
        """The columns in which every record gives a value, and none only an interval."""
        return np.isin(self.kinds, ["continuous", "skewed"])

    @property
    def coarse(self) -> np.ndarray:
        """The columns with so many intervals that their typical values understate the latent spread."""
        return np.array(
            [
                margin.zeros > _MANY_ZEROS if isinstance(margin, Part) else isinstance(margin, Ordinal)
                for margin in self.columns
            ]
        )

    @property
    def are_open_ended(self) -> bool:
        """Whether every column is ordinal, and most cells bound their latent value from one side only."""
        shares = [margin.inner_share for margin in self.columns if isinstance(margin, Ordinal)]
        return not self.at_risk.any() and len(shares) == len(self.columns) and bool(np.mean(shares) < 0.5)

    @property
    def is_part(self) -> np.ndarray:
        """The columns that are parts of one whole."""
        return np.array([isinstance(margin, Part) for margin in self.columns])

    @property
    def whole(self) -> Whole | None:
        """The parts together, since the latent value of each depends on the others' records."""
        parts = [margin for margin in self.columns if isinstance(margin, Part)]
        return Whole.of(parts) if parts else None

    @property
    def size_loadings(self) -> np.ndarray | None:
        """The unknown size of a whole, as the loadings of a factor whose scores are standard normal."""
        whole = self.whole
        return None if whole is None else whole.prior_width * self.is_part

    @property
    def _separate(self) -> list[tuple[int, Measured | Ordinal]]:
        """The columns that are no parts, with their positions."""
        return [(j, margin) for j, margin in enumerate(self.columns) if not isinstance(margin, Part)]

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
        tables = np.empty((3, *records.shape))
        for j, margin in self._separate:
            tables[:, :, j] = margin.latent(records[:, j], new=new)
        if (whole := self.whole) is not None:
            tables[:, :, self.is_part] = whole.latent(records[:, self.is_part])
        values, lower, upper = tables
        if censoring is None:
            return Latent(values, lower, upper)
        return Latent(values, np.where(censoring < 0, -np.inf, lower), np.where(censoring > 0, np.inf, upper))

    def impossible(self, records: np.ndarray) -> np.ndarray:
        """The new records that their columns could not have given. For a part, those are negative ones."""
        found = records < 0
        for j, margin in self._separate:
            found[:, j] = margin.impossible(records[:, j])
        return found

    def recorded(self, latent: np.ndarray, records: np.ndarray | None = None) -> np.ndarray:
        """What latent values would be recorded as.

        Parts of a whole take their size from the `records` of their rows. Without those, they sum to 1.
        """
        found = np.empty(latent.shape)
        for j, margin in self._separate:
            found[:, j] = margin.recorded(latent[:, j])
        if (whole := self.whole) is not None:
            own = latent[:, self.is_part]
            found[:, self.is_part] = (
                softmax(own, axis=1) if records is None else whole.recorded(own, records[:, self.is_part])
            )
        return found

    def log_jacobian(self, records: np.ndarray, exact: np.ndarray) -> np.ndarray:
        """For each row, what turns the log density of its `exact` latent cells into that of their records.

        The density of the parts of a whole is that given their sum.
        """
        whole = self.whole
        total = np.zeros(len(records)) if whole is None else whole.log_conditioning(records[:, self.is_part])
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
