"""One problem's chains on their way to a result. Whoever advances them hands in their histories."""

from typing import Any

import numpy as np

from dirichlet_t.compiling.executables import on_the_cpu
from dirichlet_t.diagnostics import many_chains
from dirichlet_t.diagnostics.convergence import Standard
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.running.checkpoint import Checkpoint
from dirichlet_t.running.collect import assemble_problem, pooled
from dirichlet_t.running.history import History
from dirichlet_t.running.length import Outlook, RunLength
from dirichlet_t.running.pooling import pool_into_first
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.summaries.contents import Contents


class Run:
    """It has no histories until its chains begin, unless the checkpoint holds some."""

    def __init__(self, problem: Problem, options: RunOptions, checkpoint: Checkpoint | None = None) -> None:
        self.problem = problem
        self.options = options
        self.length = RunLength(problem, options)
        self.histories: list[History] = []
        self.outlook = Outlook(self.length.checks[0], "")
        self.is_over = False
        self._checkpoint = checkpoint
        if checkpoint and (saved := checkpoint.histories(problem)):
            self._judge(pool_into_first(saved) if many_chains.are_many(len(saved)) else saved)

    @property
    def step(self) -> int:
        return int(self.histories[0].chain.step)

    @property
    def num_samples(self) -> int:
        return self.histories[0].num_samples if self.histories else 0

    @property
    def next_pause(self) -> int:
        return self.length.next_pause(self.histories[0])

    def reached(self, histories: list[History]) -> None:
        if not all(np.isfinite(history.chain.state.precision).all() for history in histories):
            raise FloatingPointError(
                "Theta became singular to double precision. Look for columns that are exact copies or sums "
                "of others, and for rows of huge values; use standardize=True and a t likelihood, or raise "
                "scale."
            )
        self.histories = histories
        if self._checkpoint and self.step:
            self._checkpoint.save(histories)
        self._judge(histories)

    def _judge(self, histories: list[History]) -> None:
        self.histories = self.length.with_enough_warmup(histories)
        if outlook := self.length.judge(self.histories):
            self.outlook = outlook
            self.is_over = not outlook.waiting_for

    def save(self) -> None:
        if self._checkpoint and self.histories:
            self._checkpoint.save(self.histories, now=True)

    def result(self, device: Any, notices: tuple[str, ...]) -> Contents:
        """A run that is not over counts as interrupted. `notices` say how the chains were run."""
        options = self.options
        with on_the_cpu():
            return assemble_problem(
                pooled(self.histories),
                self.histories[0].chain.sums.terms,
                self.problem,
                standard=Standard.of_fit(options.tolerance),
                tolerance=self.length.tolerance if options.num_samples is None else options.tolerance,
                seed=options.seed,
                device=device.platform,
                interrupted=not self.is_over,
                notices=notices,
            )
