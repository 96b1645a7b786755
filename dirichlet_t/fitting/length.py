"""How long to run. Every choice depends on the table's shape and the draws, never on the clock."""

from dataclasses import dataclass

import pandas as pd

from dirichlet_t.fitting.collect import collect
from dirichlet_t.fitting.record import Record
from dirichlet_t.results.diagnostics import MAX_EDGE_MCSE

DEFAULT_WARMUP = {"general": 500, "decomposable": 2000}
FIRST_CHECK = 1024
# Work is counted in visits to a cell or a pair; a core does some millions a second.
WORK_PER_ROUND = 4e6
WORK_CAP = 8e8
MOST_SAMPLES = 2**16
PATIENCE = 4096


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
        return min(self.next_goal(step), step + max(1, min(int(WORK_PER_ROUND / self._work), 1024)))

    @property
    def _aimed_error(self) -> float:
        """Small tables can afford a smaller error than convergence demands."""
        return max(0.015, MAX_EDGE_MCSE * min(1, len(self.columns) / 100))

    def is_done(self, records: list[Record]) -> bool:
        """Stop once converged at the aimed error, at the cap, or when the cap is plainly too little."""
        count, cap = records[0].num_samples, self.checks[-1]
        if count >= cap or count not in self.checks:
            return count >= cap
        diagnosis = collect(records).diagnose(self.columns, self.graph)
        error = diagnosis.edge_mcse.max()
        hopeless = count >= PATIENCE and count * (error / MAX_EDGE_MCSE) ** 2 > 3 * cap
        return hopeless or (diagnosis.settled and error <= self._aimed_error)
