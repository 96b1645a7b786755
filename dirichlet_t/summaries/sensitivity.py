"""Which findings change under other priors, by more than Monte Carlo error explains."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.differences import difference_findings
from dirichlet_t.summaries.evidence.factors import DEFAULT_THRESHOLD, VERDICTS, Evidence

NUM_ERRORS = 3.0  # a smaller gap between two runs may be chance
PRESENT = VERDICTS.index("present")


class Findings(NamedTuple):
    """What one run says of the pairs above the diagonal."""

    probabilities: np.ndarray
    errors: np.ndarray
    log_factors: np.ndarray  # of the Bayes factors
    factor_errors: np.ndarray  # of those logarithms
    classes: np.ndarray  # places in `VERDICTS`

    @staticmethod
    def of(probabilities: np.ndarray, errors: np.ndarray, evidence: Evidence) -> "Findings":
        parts = probabilities, errors, np.log(evidence.factors), evidence.errors / evidence.factors
        upper = np.triu_indices(len(errors), 1)
        return Findings(*(part[upper] for part in (*parts, evidence.classes(DEFAULT_THRESHOLD))))

    def crosses(self, other: "Findings", threshold: float) -> np.ndarray:
        """Where a pair is selected in one of the runs only."""
        is_real = abs(self.probabilities - other.probabilities) > NUM_ERRORS * np.hypot(
            self.errors, other.errors
        )
        return is_real & ((self.probabilities >= threshold) != (other.probabilities >= threshold))

    def is_judged_otherwise(self, other: "Findings", include_absent: bool) -> np.ndarray:
        chance = NUM_ERRORS * np.hypot(self.factor_errors, other.factor_errors)
        differs = (self.classes != other.classes) & (abs(self.log_factors - other.log_factors) > chance)
        return (
            differs if include_absent else differs & ((self.classes == PRESENT) | (other.classes == PRESENT))
        )


class Finding(NamedTuple):
    """One kind of finding, under the fit's prior and under each of the others by its name."""

    name: str
    verdicts: tuple[str, ...]
    fitted: Findings
    varied: dict[str, Findings]

    def changes(self, threshold: float, include_absent: bool) -> tuple[np.ndarray, np.ndarray]:
        """Where the selection changes under any of the priors, and where the verdict does."""
        others = self.varied.values()
        crosses = [self.fitted.crosses(other, threshold) for other in others]
        rejudged = [self.fitted.is_judged_otherwise(other, include_absent) for other in others]
        return np.any(crosses, axis=0), np.any(rejudged, axis=0)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    columns: pd.Index
    findings: list[Finding]  # of edges, and with groups of differences

    @staticmethod
    def of(runs: dict[str, tuple[Contents, Evidence]]) -> "Sensitivity":
        """The first run is the fit itself."""
        first, *others = (
            {"edge": (VERDICTS, run.edge_probs, run["edge_mcse"], evidence)} | difference_findings(run)
            for run, evidence in runs.values()
        )
        findings = []
        for name, (verdicts, *fitted) in first.items():
            varied = {
                prior: Findings.of(*own[name][1:]) for prior, own in zip(list(runs)[1:], others, strict=True)
            }
            findings.append(Finding(name, verdicts, Findings.of(*fitted), varied))
        contents = next(iter(runs.values()))[0]
        return Sensitivity(contents.columns, findings)

    def table(self, threshold: float = 0.5, include_absent: bool = False) -> pd.DataFrame:
        """The pairs that change, with those whose probability moves most first."""
        threshold = arguments.probability("threshold", threshold)
        table = pd.concat([self._changes(finding, threshold, include_absent) for finding in self.findings])
        table = table.sort_values("largest_change", ascending=False, kind="stable", ignore_index=True)
        return table if len(self.findings) > 1 else table.drop(columns="finding")

    def _changes(self, finding: Finding, threshold: float, include_absent: bool) -> pd.DataFrame:
        fitted = finding.fitted
        varied = finding.varied
        crosses, rejudged = finding.changes(threshold, include_absent)
        listed = np.flatnonzero(crosses | rejudged)
        sources, targets = (ends[listed] for ends in np.triu_indices(len(self.columns), 1))
        labels = self.columns.to_flat_index()
        gaps = [abs(other.probabilities - fitted.probabilities)[listed] for other in varied.values()]

        def verdicts_of(run: Findings) -> np.ndarray:
            return np.array(finding.verdicts)[run.classes[listed]]

        return pd.DataFrame(
            {
                "source": labels[sources],
                "target": labels[targets],
                "finding": finding.name,
                "selection_changes": crosses[listed],
                "verdict_changes": rejudged[listed],
                "largest_change": np.max(gaps, axis=0),
                "probability": fitted.probabilities[listed],
                **{f"probability[{name}]": other.probabilities[listed] for name, other in varied.items()},
                "verdict": verdicts_of(fitted),
                **{f"verdict[{name}]": verdicts_of(other) for name, other in varied.items()},
            }
        )
