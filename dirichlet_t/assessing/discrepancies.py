"""The features of a table's residuals in which it is compared with its replicates."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.labels import label_texts

FAR_SHARE = 0.02  # of the cells or the rows
_TINY = 1e-9


class Kind(NamedTuple):
    """A kind of check. Its `complaint` has a place for the name of its worst member."""

    is_two_sided: bool  # tails that are lighter than the model's do no harm
    complaint: str


KINDS = {
    "tails": Kind(
        False, "The tails of {} are heavier than the model's. A t likelihood would allow for that."
    ),
    "skew": Kind(True, "The skew of {} is not the model's. Try margins='skewed' or 'ordinal' for it."),
    "rows": Kind(
        False, "In {}, the values lie further out than the model allows. A t likelihood would allow for that."
    ),
    "correlation": Kind(
        True,
        "The network does not reproduce the correlation of {}. Outliers or a hidden factor can cause that.",
    ),
    "curvature": Kind(
        True,
        "There is a curved dependence, of {}, which an edge cannot describe. Try the second as a covariate, "
        "with effects='curve'.",
    ),
    "serial": Kind(
        True,
        "In {}, each row depends on the one before. Unless the rows were merely sorted, give lags=, series= "
        "or covariates=.",
    ),
}


class Discrepancies:
    """Each kind has many members, such as one for each pair. Robust measures keep the kinds apart."""

    def __init__(self, contents: Contents) -> None:
        self._margins = contents.margins
        self._names = label_texts(contents.columns)
        data, covariates = contents["data"], contents.covariates
        self._usable = np.ones(len(data), bool) if covariates is None else covariates.fitted.usable
        self._usable = self._usable & ~np.isnan(data).all(axis=1)
        has_links = covariates is not None and covariates.links is not None
        self._previous = covariates.links[0] if has_links else np.arange(len(data)) - 1  # type: ignore[union-attr, index]
        self._pairs = np.triu_indices(data.shape[1], 1)
        # A replicate is never written as "<0.5", so both tables are cut at such limits.
        censoring = contents["censoring"] if "censoring" in contents.summary else np.zeros(data.shape)
        self._limits = (
            np.max(data, axis=0, where=censoring < 0, initial=-np.inf),
            np.min(data, axis=0, where=censoring > 0, initial=np.inf),
        )

    def of(self, records: np.ndarray, means: np.ndarray) -> dict[str, np.ndarray]:
        residuals = self._margins.latent(records.clip(*self._limits)).values - means
        if (is_part := self._margins.is_part).any():  # the size of the whole is arbitrary
            parts = np.ma.masked_invalid(residuals[:, is_part])
            residuals[:, is_part] -= np.ma.median(parts, axis=1).filled(0)[:, None]
        residuals[~self._usable] = np.nan
        ranks = rankdata(residuals, axis=0, nan_policy="omit")
        scores = ndtri(ranks / (1 + np.sum(~np.isnan(ranks), axis=0)))
        linear, square = _standardised(scores), _standardised(scores**2)
        before = np.where(self._previous[:, None] < 0, 0.0, linear[self._previous])

        low, middle, high = np.nanquantile(residuals, [0.1, 0.5, 0.9], axis=0)
        sizes = np.abs(residuals[self._usable] - middle) / np.maximum(high - low, _TINY)
        sizes = np.nan_to_num(sizes)
        distances = np.sort(np.log(_TINY + np.mean(sizes**2, axis=1)))
        num_far = max(1, round(FAR_SHARE * len(sizes)))
        return {
            "tails": np.log(_TINY + np.sort(sizes, axis=0)[-num_far:].mean(axis=0)),
            "skew": (high + low - 2 * middle) / np.maximum(high - low, _TINY),
            "rows": np.array([distances[-1], distances[-max(1, len(sizes) // 10) :].mean()]),
            "correlation": (linear.T @ linear)[self._pairs],
            "curvature": (linear.T @ square * ~np.eye(len(middle), dtype=bool)).ravel(),
            "serial": (linear * before).sum(axis=0),
        }

    def name(self, kind: str, member: int) -> str:
        names = self._names
        if kind == "rows":
            return ["the furthest row", "the furthest tenth of the rows"][member]
        if kind == "correlation":
            return " and ".join(names[ends[member]] for ends in self._pairs)
        if kind == "curvature":
            return " on ".join(names[end] for end in divmod(member, len(names)))
        return names[member]


def _standardised(columns: np.ndarray) -> np.ndarray:
    """Centred and of length 1, with zeros in the missing cells, so that products are correlations."""
    centred = np.nan_to_num(columns - np.nanmean(columns, axis=0))
    return centred / np.maximum(np.linalg.norm(centred, axis=0), _TINY)
