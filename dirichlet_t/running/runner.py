"""The chains of one fit, on their devices."""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from threading import Lock
from typing import Any

import jax
import numpy as np

from dirichlet_t.compiling.executables import compiled, make_room_to_compile
from dirichlet_t.compiling.threads import worker_pool
from dirichlet_t.core.model import Model
from dirichlet_t.running import devices, pooling
from dirichlet_t.running.cost import chains_that_fit
from dirichlet_t.running.devices import Lane
from dirichlet_t.running.history import History
from dirichlet_t.running.packing import Packing
from dirichlet_t.running.programs import begin_chains, run_block
from dirichlet_t.running.recording import on_host, record
from dirichlet_t.running.run_options import RunOptions


class Runner:
    """Advances all chains of one fit. Histories go in and come out whole, so a pause can fall anywhere."""

    def __init__(
        self, model: Model, data: np.ndarray, run: RunOptions, places: list[Any], least_rows: int = 0
    ) -> None:
        """The chains are dealt out over the devices in `places`."""
        self._packing = Packing(model, data, run, places[0].platform, least_rows)
        room = min(chains_that_fit(model, data.shape, device) for device in places)
        self._lanes = devices.plan_lanes(run.num_chains, run.chain_method, places, room)
        is_crowded = run.num_chains > room * len(places)
        self._turns = {device: Lock() if is_crowded else nullcontext() for device in places}
        self._num_threads = devices.count_threads(len(self._lanes), *data.shape)
        self._cache = run.cache
        make_room_to_compile()

    def begin(self, num_warmup: int) -> list[History]:
        """Start every chain. Another thread compiles the sweeps meanwhile."""
        packing = self._packing

        def begin_lane(lane: Lane) -> list[History]:
            inputs = jax.device_put(packing.first_inputs(lane.chains, num_warmup), lane.runs_on)
            chains = compiled(begin_chains, inputs, lane.runs_on, self._cache)(*inputs)
            return packing.first_histories(on_host(packing.as_kept(chains)))

        def compile_sweeps(lane: Lane) -> None:
            with jax.enable_x64(True), jax.default_device(lane.runs_on):
                inputs = jax.device_put(packing.inputs(lane.chains), lane.runs_on)
                count = np.int64(0)
                self._sweeps(lane, (*inputs, packing.as_kept(begin_chains.eval_shape(*inputs, count)), count))

        with ThreadPoolExecutor(1) as pool:
            compiling = [pool.submit(compile_sweeps, lane) for lane in self._lanes]
            histories = self._on_lanes(begin_lane)
            for task in compiling:
                task.result()
        return histories

    def advance(self, histories: list[History], until: int) -> list[History]:
        """Run every chain up to sweep number `until`, warm-up included."""
        num_sweeps = until - int(histories[0].chain.step)

        def advance_lane(lane: Lane) -> list[History]:
            inputs = jax.device_put(self._packing.inputs(lane.chains), lane.runs_on)
            chains = jax.device_put(self._packing.chains(histories, lane.chains), lane.runs_on)
            run = partial(self._sweeps(lane, (*inputs, chains, np.int64(0))), *inputs)
            recording = self._packing.recording([histories[number] for number in lane.chains], num_sweeps)
            return record(run, chains, num_sweeps, [recording])[0]

        return self._on_lanes(advance_lane)

    def _sweeps(self, lane: Lane, inputs: tuple[Any, ...]) -> Callable[..., Any]:
        return compiled(run_block, inputs, lane.runs_on, self._cache)

    def _on_lanes(self, work: Callable[[Lane], list[History]]) -> list[History]:
        def in_double_precision(lane: Lane) -> list[History]:
            with self._turns[lane.device], jax.enable_x64(True):  # the setting belongs to a thread
                return work(lane)

        kept: Callable[..., list[History]] = (
            pooling.pool_into_first if self._packing.has_many_chains else list
        )
        with worker_pool(self._num_threads) as pool:
            local = kept(itertools.chain.from_iterable(pool.map(in_double_precision, self._lanes)))
        numbers = [number for lane in self._lanes for number in lane.chains]
        return kept(devices.gather(dict(zip(numbers, local, strict=True))))
