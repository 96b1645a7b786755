"""How long to run. Every choice depends on the table's shape, the model and the draws, never on the clock."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dirichlet_t.diagnostics import many_chains
from dirichlet_t.diagnostics.convergence import MAX_EDGE_MCSE, Standard
from dirichlet_t.diagnostics.monte_carlo import share_of_cells_off
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.running import warmup
from dirichlet_t.running.collect import pooled
from dirichlet_t.running.cost import sweep_work
from dirichlet_t.running.history import History
from dirichlet_t.running.run_options import RunOptions

# Work is in the units of `sweep_work`, of which a core does some millions a second.
WORK_PER_ROUND = 4e6
FEWEST_IN_A_ROUND = 4  # sweeps; a pause copies the state, which on a wide table costs a good part of one
WORK_BEFORE_CHECKING = 1.2e6
EARLIEST_CHECK = {"general": 64, "decomposable": 256}
LATEST_FIRST_CHECK = 640
WORK_CAP = 8e8
LEAST_CAP = 2048
MOST_SAMPLES = 2**16
WARMUP_CAP = 2048
PATIENCE = 4096

LEAST_TOLERANCE = 0.015
CHEAP_SWEEP = 1200
MOST_TOLERANCE = (
    0.04  # at the limit of convergence, 0.05, two seeds would often differ by over 0.12 somewhere
)
CELL_MARGIN = 0.15
MOST_CELLS_OFF = 5e-4
WAIT_FOR_CELLS = 2048  # sweeps; a few cells can take far longer than any edge


class Outlook(NamedTuple):
    """The number of samples at which the run is expected to stop, and what it waits for until then."""

    num_samples: int
    waiting_for: str


@dataclass(frozen=True)
class RunLength:
    problem: Problem
    run: RunOptions

    @cached_property
    def _work(self) -> float:
        return sweep_work(self.problem)

    @property
    def tolerance(self) -> float:
        """By default it grows with the root of a sweep's cost, so that dearer tables do not wait longer."""
        if self.run.tolerance is not None:
            return self.run.tolerance
        affordable = LEAST_TOLERANCE * (self._work / CHEAP_SWEEP) ** 0.5
        return round(min(max(affordable, LEAST_TOLERANCE), MOST_TOLERANCE), 3)

    @property
    def first_warmup(self) -> int:
        return warmup.first_warmup(self.problem.model) if self.run.num_warmup is None else self.run.num_warmup

    @cached_property
    def checks(self) -> list[int]:
        """The numbers of samples at which the run may stop. They fall on the ends of whole batches."""
        if self.run.num_samples is not None:
            return [self.run.num_samples]
        first = min(WORK_BEFORE_CHECKING / self._work, LATEST_FIRST_CHECK)
        first = max(first, EARLIEST_CHECK[self.problem.model.graph])
        if many_chains.are_many(self.run.num_chains):
            first = many_chains.FEWEST_SAMPLES
        cap = min(max(WORK_CAP / self._work, LEAST_CAP), MOST_SAMPLES)
        counts = (quarters << doubling for doubling in range(16) for quarters in (4, 5, 6, 7))
        return [count for count in counts if first <= count <= cap]

    def with_enough_warmup(self, histories: list[History]) -> list[History]:
        """At the planned end of an automatic warm-up, lengthen it unless the chains have settled."""
        step = int(histories[0].chain.step)
        is_due = self.run.num_warmup is None and step == histories[0].chain.num_warmup
        if not is_due or step >= WARMUP_CAP or warmup.has_settled(histories, self.problem.model.graph):
            return histories
        return [history.with_warmup(warmup.next_warmup(step)) for history in histories]

    def next_pause(self, history: History) -> int:
        """The sweep at which next to judge the run, or else to show progress, save, and notice Ctrl-C."""
        step = int(history.chain.step)
        num_warmup = int(history.chain.num_warmup)
        if self.run.num_warmup is None and step < num_warmup:
            goal = num_warmup
        else:
            goal = num_warmup + next(count for count in self.checks if count > history.num_samples)
        return min(goal, step + max(FEWEST_IN_A_ROUND, min(int(WORK_PER_ROUND / self._work), 1024)))

    def judge(self, histories: list[History]) -> Outlook | None:
        """Stop once the answer is known, at the cap, or if the cap is plainly too little.

        Between checks there is no new outlook.
        """
        count = histories[0].num_samples
        cap = self.checks[-1]
        if count >= cap:
            return Outlook(count, "")
        if count not in self.checks:
            return None
        samples = pooled(histories)
        standard = Standard.of_fit(self.run.tolerance)
        diagnosis = samples.diagnose(self.problem.table.columns, self.problem.model.graph, standard)
        error = diagnosis.largest_error
        length_for_any_answer = count * (error / max(self.tolerance, MAX_EDGE_MCSE)) ** 2
        if count >= PATIENCE and length_for_any_answer > 3 * cap:
            return Outlook(count, "")

        # What the run still waits for, and how many times as long each would take.
        needs = {f"{name} to settle": growth for name, growth in diagnosis.needs.items()}
        if not error <= self.tolerance:
            needs[f"edge errors of {self.tolerance:.2g}, now {error:.2g}"] = (error / self.tolerance) ** 2
        cells_off = share_of_cells_off(samples.means["outlier_probs"], CELL_MARGIN)
        if count < WAIT_FOR_CELLS and cells_off > MOST_CELLS_OFF:
            needs["the outlier probabilities"] = 1.0
        if count < (fewest := self._fewest_samples(histories[0])):
            needs["a run as long as its warm-up"] = (fewest - 1) / count
        if not needs:
            return Outlook(count, "")
        reason = max(needs, key=needs.__getitem__)
        return Outlook(next((check for check in self.checks if check > count * needs[reason]), cap), reason)

    def _fewest_samples(self, history: History) -> int:
        """Chains that were slow to settle may be as slow to visit a second mode.

        A shorter run would not show that in its errors, so it must last as long as a lengthened warm-up.
        """
        num_warmup = int(history.chain.num_warmup)
        is_lengthened = num_warmup > self.first_warmup
        return num_warmup if is_lengthened and not many_chains.are_many(self.run.num_chains) else 0
