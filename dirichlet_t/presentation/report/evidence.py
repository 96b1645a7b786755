"""The report's Bayes factors. A table lists the most telling, and the page's script can find any other."""

import base64
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.evidence.factors import Evidence

LISTED_AT_EACH_END = 2  # times the rows of any other table


class EvidencePart(NamedTuple):
    """The last three are for the pairs above the diagonal, row by row, as 32-bit floats in base 64."""

    listed: pd.DataFrame
    num_pairs: int
    most: int
    counts: dict[str, int]  # of each verdict
    factors: str
    errors: str
    priors: str  # a single number if all pairs have the same


def evidence_part(contents: Contents, evidence: Evidence, most_listed: int) -> EvidencePart:
    table = evidence.table(contents)
    count = LISTED_AT_EACH_END * most_listed
    listed = table if len(table) <= 2 * count else pd.concat([table.head(count), table.tail(count)])
    upper = np.triu_indices(len(contents.columns), 1)
    priors = evidence.prior[upper]
    arrays = evidence.factors[upper], evidence.errors[upper], priors if np.ptp(priors) else priors[:1]
    factors, errors, prior = (base64.b64encode(array.astype("<f4").tobytes()).decode() for array in arrays)
    return EvidencePart(
        listed, len(table), 2 * count, table["verdict"].value_counts().to_dict(), factors, errors, prior
    )
