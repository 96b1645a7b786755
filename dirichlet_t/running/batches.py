"""Tables of one padded shape, whose chains all run in one program.

Each table warms up and stops by its own diagnostics. One that is finished keeps its place in the batch, since
a smaller batch would have to be compiled anew.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from dirichlet_t.compiling.executables import compiled, make_room_to_compile
from dirichlet_t.compiling.threads import worker_pool
from dirichlet_t.running.cost import chains_that_fit
from dirichlet_t.running.history import History
from dirichlet_t.running.job import Deliver, Job, Outcome
from dirichlet_t.running.packing import Packing
from dirichlet_t.running.placement import Placement
from dirichlet_t.running.programs import begin_tables, run_tables
from dirichlet_t.running.recording import on_host, record, stack
from dirichlet_t.running.run import Run

MOST_CELLS_AND_PAIRS = 2**24  # over all chains of a batch; a sweep holds a few dozen numbers for each


def run_in_batches(jobs: list[Job], placement: Placement, deliver: Deliver) -> None:
    """Each device takes its share of the batches, which are of one size so that they share a program."""
    n, p = jobs[0].problem.data.shape
    room = chains_that_fit(jobs[0].problem.model, (n, p), placement.devices[0])
    most_tables = max(1, min(room, MOST_CELLS_AND_PAIRS // (p * (n + p))) // jobs[0].options.num_chains)
    places = placement.devices[:1] if placement.devices[0].platform == "cpu" else placement.devices
    num_batches = max(-(-len(jobs) // most_tables), len(places))
    size = -(-len(jobs) // num_batches)
    shares = [jobs[first : first + size] for first in range(0, len(jobs), size)]
    make_room_to_compile()
    for first in range(0, len(shares), len(places)):
        pairs = zip(shares[first:], places, strict=False)
        batches = [Batch(share, size, device, placement.notices) for share, device in pairs]
        try:
            with worker_pool(len(batches)) as pool:
                while active := [batch for batch in batches if batch.waiting]:
                    for finished in pool.map(Batch.advance, active):
                        for job, outcome in finished:
                            deliver(job, outcome)
        finally:
            for batch in batches:
                batch.save()


class Batch:
    """Copies of the last table fill it up to `size`. `waiting` lists the places of the unfinished tables."""

    def __init__(self, jobs: list[Job], size: int, device: Any, notices: tuple[str, ...]) -> None:
        self._jobs = jobs
        self._device = device
        self._notices = notices
        self._runs = [Run(job.problem, job.options, job.checkpoint) for job in jobs]
        self._packings = [
            Packing(job.problem.model, job.problem.data, job.options, device.platform, job.problem.least_rows)
            for job in jobs
        ]
        self._tables = [min(table, len(jobs) - 1) for table in range(size)]
        self._numbers = list(range(jobs[0].options.num_chains))
        self._cache = jobs[0].options.cache
        self.waiting = list(range(len(jobs)))

    def advance(self) -> list[tuple[Job, Outcome]]:
        """Go on to the next pause of any table. Return the tables that ended there."""
        with jax.enable_x64(True):
            has_begun = all(self._runs[table].histories for table in self.waiting)
            reached = self._sweep() if has_begun else self._begin()
        finished: dict[int, Outcome] = {}
        for table in self.waiting:
            run = self._runs[table]
            try:
                if table in reached:
                    run.reached(reached[table])
            except FloatingPointError as error:
                finished[table] = error
            if run.is_over:
                run.save()
                finished[table] = run.result(self._device, self._notices)
        self.waiting = [table for table in self.waiting if table not in finished]
        if self.waiting:  # a table that failed at its start has no chains, so another fills its place
            self._tables = [
                table if self._runs[table].histories else self.waiting[0] for table in self._tables
            ]
        return [(self._jobs[table], outcome) for table, outcome in finished.items()]

    def save(self) -> None:
        for table in self.waiting:
            self._runs[table].save()

    def _on_device(self, each: list[tuple[Any, ...]]) -> tuple[Any, ...]:
        """The tables' arguments as a batch. They have the same priors, since they have the same options."""
        seeds, numbers, models, *rest = stack(each)
        models = replace(models, packed_priors=self._jobs[0].problem.model.packed_priors)
        return jax.device_put((seeds, numbers, models, *rest), self._device)

    def _begin(self) -> dict[int, list[History]]:
        """The first histories of the tables that have no checkpoint to go on from."""
        each = [
            self._packings[table].first_inputs(self._numbers, self._runs[table].length.first_warmup)
            for table in self._tables
        ]
        inputs = self._on_device(each)
        chains = compiled(begin_tables, inputs, self._device, self._cache)(*inputs)
        chains = on_host(self._packings[0].as_kept(chains, axis=1))
        new = [table for table, run in enumerate(self._runs) if not run.histories]
        return {table: self._packings[table].first_histories(on_host(chains, table)) for table in new}

    def _sweep(self) -> dict[int, list[History]]:
        runs = {table: self._runs[table] for table in self.waiting if not self._runs[table].is_over}
        if not runs:
            return {}
        num_sweeps = min(run.next_pause - run.step for run in runs.values())
        each = []
        for table in self._tables:
            packing = self._packings[table]
            chains = packing.chains(self._runs[table].histories, self._numbers)
            each.append((*packing.inputs(self._numbers), chains))
        *inputs, chains = self._on_device(each)
        program = compiled(run_tables, (*inputs, chains, np.int64(0)), self._device, self._cache)
        recordings = [
            self._packings[table].recording(run.histories, num_sweeps, table) for table, run in runs.items()
        ]
        return dict(zip(runs, record(partial(program, *inputs), chains, num_sweeps, recordings), strict=True))
