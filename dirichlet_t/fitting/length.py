"""How long to run. Every choice depends on the table's shape and the draws, never on the clock."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from dirichlet_t.diagnostics.convergence import MAX_EDGE_MCSE, MIN_ESS
from dirichlet_t.fitting.collect import pooled
from dirichlet_t.fitting.history import History

FIRST_CHECK = 1024
# Work is counted in visits to a cell or a pair; a core does some millions a second.
WORK_PER_ROUND = 4e6
FEWEST_IN_A_ROUND = 4  # sweeps; a pause copies the state, which on a wide table costs a good part of one
WORK_CAP = 8e8
MOST_SAMPLES = 2**16
PATIENCE = 4096
LEAST_AIM, AIM_PER_VARIABLE = 0.015, 0.0005
MOST_AIM = 0.04  # at the limit of convergence, 0.05, two seeds would often differ by over 0.12 somewhere


@dataclass(frozen=True)
class RunLength:
    num_warmup: int
    num_samples: int | None  # None runs until the diagnostics pass
    num_rows: int
    columns: pd.Index
    graph: str

    @property
    def _work(self) -> float:
        p = len(self.columns)
        return 500 + self.num_rows * p + p**2 * (1 + p / 500 if self.graph == "general" else 0.25)

    @property
    def checks(self) -> list[int]:
        """The numbers of samples at which the run may stop. They fall on the ends of whole batches."""
        if self.num_samples is not None:
            return [self.num_samples]
        cap = min(max(WORK_CAP / self._work, 2 * FIRST_CHECK), MOST_SAMPLES)
        counts = (
            FIRST_CHECK * 2**doubling * quarter // 4 for doubling in range(8) for quarter in (4, 5, 6, 7)
        )
        return [count for count in counts if count <= cap]

    def next_goal(self, step: int) -> int:
        """The sweep of the next check."""
        return self.num_warmup + next(count for count in self.checks if self.num_warmup + count > step)

    def next_pause(self, step: int) -> int:
        """Where next to show progress, save, and notice Ctrl-C."""
        return min(
            self.next_goal(step), step + max(FEWEST_IN_A_ROUND, min(int(WORK_PER_ROUND / self._work), 1024))
        )

    @property
    def _aimed_error(self) -> float:
        """Small tables can afford a smaller error."""
        return min(max(LEAST_AIM, AIM_PER_VARIABLE * len(self.columns)), MOST_AIM)

    def judge(self, histories: list[History]) -> "Outlook | None":
        """Stop once converged at the aimed error, at the cap, or if the cap is plainly too little."""
        count, cap = histories[0].num_samples, self.checks[-1]
        if count >= cap or count not in self.checks:
            return Outlook(count, "") if count >= cap else None
        diagnosis = pooled(histories).diagnose(self.columns, self.graph)
        error = diagnosis.largest_error
        hopeless = count >= PATIENCE and count * (error / MAX_EDGE_MCSE) ** 2 > 3 * cap
        if hopeless or (diagnosis.settled and error <= self._aimed_error):
            return Outlook(count, "")
        sizes = diagnosis.checks["ess"].to_series().fillna(1.0)
        needs = {f"edge errors of {self._aimed_error:.2g}, now {error:.2g}": (error / self._aimed_error) ** 2}
        needs[f"{sizes.idxmin()} to settle"] = max(MIN_ESS / sizes.min(), 1.0)
        reason = max(needs, key=needs.__getitem__)
        return Outlook(next((check for check in self.checks if check > count * needs[reason]), cap), reason)


class Outlook(NamedTuple):
    """The number of samples at which the run is expected to stop, and what it waits for until then."""

    num_samples: int
    waiting_for: str
