"""One table of many, ready to be sampled here or sent to another process."""

from collections.abc import Callable
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import jax

from dirichlet_t.preparation.problem import Problem
from dirichlet_t.running.checkpoint import Checkpoint
from dirichlet_t.running.driver import sample
from dirichlet_t.running.placement import Placement
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.summaries.contents import Contents

Outcome = Contents | FloatingPointError


class Job(NamedTuple):
    number: int
    problem: Problem
    options: RunOptions
    checkpoint: Checkpoint | None

    def portable(self) -> "Job":
        """With NumPy's arrays, since JAX's would be unpickled in 32 bits."""
        return self._replace(problem=replace(self.problem, model=jax.device_get(self.problem.model)))


Deliver = Callable[[Job, Outcome], None]


def run_job(job: Job, placement: Placement | None = None, stop: Event | None = None) -> Outcome:
    """A sampler's failure is returned, so that it ends no other table and is not taken for a lost worker."""
    try:
        return sample(job.problem, job.options, job.checkpoint, placement=placement, stop=stop)
    except FloatingPointError as error:
        return error
