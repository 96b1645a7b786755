"""From latent predictive draws to rows as they would be recorded."""

import numpy as np

from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.verdicts import DEFAULT_THRESHOLD
from dirichlet_t.tables.margins.tails import Tails


def as_records(
    contents: Contents, latent: np.ndarray, means: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """The records of `latent` draws, whose rows have these latent `means`. Both tables are (n, p).

    The parts of a whole get the total of a fitted row, picked at random.
    """
    if contents.info.options.get("residuals"):  # the table shows neither their range nor their sign
        return latent
    margins = contents.margins
    data = contents["data"]
    latent, records = Tails(margins, data).draws(latent, means)
    records = _kept_positive(contents, records)
    if (whole := margins.whole) is not None:
        fitted = data[:, margins.is_part]
        like = generator.choice(fitted[(fitted > 0).any(axis=1)], len(latent))
        records[:, margins.is_part] = whole.closed(latent[:, margins.is_part], like)
    return records


def _kept_positive(contents: Contents, records: np.ndarray) -> np.ndarray:
    """A column whose trusted values are all at least m > 0 goes on below m as m / (2 - y / m).

    That leaves every quantile above m as it is. If m is 0, nothing lies below it.
    """
    trusted = (contents["outlier_probs"] < DEFAULT_THRESHOLD) & ~np.isnan(contents["data"])
    least = np.min(contents["data"], axis=0, where=trusted, initial=np.inf)
    for j in np.flatnonzero(np.isfinite(least) & (least >= 0)):
        below = records[:, j] < least[j]
        if least[j] == 0:
            records[below, j] = 0.0
        elif not contents.margins.columns[j].stays_positive:
            records[below, j] = least[j] / (2 - records[below, j] / least[j])
    return records
