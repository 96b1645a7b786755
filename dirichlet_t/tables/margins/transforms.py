"""Rising maps from a column's recorded values to its latent ones, in the same units.

None is bounded on the side of a long tail, so a wild cell stays wild.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox, inv_boxcox


@dataclass(frozen=True)
class Power:
    """A Box-Cox power of the distance w = sign (y - origin), which fixes `anchor` and has slope 1 there.

    Nearer to the origin than `start`, it goes on as a logarithm if `positive`, and otherwise straight.
    """

    power: float
    origin: float
    sign: int  # 1 if the long tail is the upper one
    anchor: float
    start: float
    positive: bool

    @property
    def _unit(self) -> float:
        return self.sign * (self.anchor - self.origin)

    def _split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """w over the unit, as far down as `start`, and the factor of w that is left below that."""
        distance = self.sign * (values - self.origin)
        return np.maximum(distance, self.start) / self._unit, np.minimum(distance, self.start) / self.start

    def forward(self, values: np.ndarray) -> np.ndarray:
        outer, inner = self._split(values)
        below = boxcox(inner, 0.0) if self.positive else inner - 1
        return self.anchor + self.sign * self._unit * (boxcox(outer, self.power) + outer**self.power * below)

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        height = self.sign * (latent - self.anchor) / self._unit
        join = self.start / self._unit
        joined = boxcox(join, self.power)
        below = np.minimum(height - joined, 0) / join**self.power
        inner = np.exp(below) if self.positive else below + 1
        return (
            self.origin + self.sign * self._unit * inv_boxcox(np.maximum(height, joined), self.power) * inner
        )

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        outer, inner = self._split(values)
        return (self.power - 1) * np.log(outer) - (np.log(inner) if self.positive else 0.0)

    def __str__(self) -> str:
        if self.origin == 0 and self.sign > 0:
            formula = f"y^{self.power:.2f}" if self.power else "log(y)"
        elif self.sign < 0:
            formula = f"-log({self.origin:.6g} - y)"
        else:
            formula = f"log(y {'-' if self.origin > 0 else '+'} {abs(self.origin):.6g})"
        if self.positive and not self.power:
            return formula
        join = f"{self.origin + self.sign * self.start:.6g}"
        reach = f"from {join} up" if self.sign > 0 else f"up to {join}"
        rest = "a logarithm" if self.positive else "a straight line"
        return f"{formula} {reach}, and {rest} {'below' if self.sign > 0 else 'above'} that"


@dataclass(frozen=True)
class Knots:
    """Straight lines between knots, and on past the outermost ones."""

    recorded: tuple[float, ...]
    latent: tuple[float, ...]

    def forward(self, values: np.ndarray) -> np.ndarray:
        return _along(values, self.recorded, self.latent)[0]

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        return _along(latent, self.latent, self.recorded)[0]

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        return np.log(_along(values, self.recorded, self.latent)[1])

    def __str__(self) -> str:
        return "two humps joined, with straight tails"


def _along(
    points: np.ndarray, across: tuple[float, ...], up: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The height and the slope of a broken line."""
    piece = np.searchsorted(across[1:-1], points)
    slopes = (np.diff(up) / np.diff(across))[piece]
    return np.take(up, piece) + slopes * (points - np.take(across, piece)), slopes


@dataclass(frozen=True)
class LargeCounts:
    """The normal score of a count: straight between `knots`, against a Box-Cox power of the count + 1."""

    power: float
    knots: Knots

    def forward(self, counts: np.ndarray) -> np.ndarray:
        return self.knots.forward(boxcox(counts + 1, self.power))

    def inverse(self, scores: np.ndarray) -> np.ndarray:
        return inv_boxcox(self.knots.inverse(scores), self.power) - 1

    def log_slope(self, counts: np.ndarray) -> np.ndarray:
        return self.knots.log_slope(boxcox(counts + 1, self.power)) + (self.power - 1) * np.log1p(counts)

    def __str__(self) -> str:
        tail = f"(y + 1)^{self.power:.2f}" if self.power else "log(y + 1)"
        return f"normal scores above that, which go on as {tail} in the tail"


Transform = Power | Knots
