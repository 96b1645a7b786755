"""The compiled loop behind `fit`. It takes the data as an argument, so fits of like shape share it."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dirichlet_t.compiling.executables import compiled, make_room_to_compile
from dirichlet_t.compiling.garbage import collection_paused
from dirichlet_t.compiling.store import Store
from dirichlet_t.compiling.threads import worker_pool
from dirichlet_t.core.model import Model
from dirichlet_t.fitting import devices
from dirichlet_t.fitting.devices import Lane
from dirichlet_t.fitting.history import History, Observation, observe, series_strides, snapshot_bulk
from dirichlet_t.fitting.padding import pad_inputs, resized
from dirichlet_t.fitting.run_options import RunOptions
from dirichlet_t.sampler.chain import Chain, advance, begin

BLOCK = 128  # the most sweeps in one call


def _chain_key(seed: Array, number: Array, purpose: int) -> Array:
    return jax.random.fold_in(jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), number), purpose)


def _over_chains(function: Callable[..., Any], *batched: Any) -> Any:
    """Map over the leading axis, without the cost of vmap when there is one chain."""
    if len(batched[0]) > 1:
        return jax.vmap(function)(*batched)
    return jax.tree.map(lambda leaf: leaf[None], function(*jax.tree.map(lambda leaf: leaf[0], batched)))


@jax.jit
def begin_chains(seed: Array, numbers: Array, model: Model, data: Array, num_warmup: Array) -> Chain:
    return _over_chains(lambda number: begin(_chain_key(seed, number, 0), model, data, num_warmup), numbers)


@jax.jit
def run_block(
    seed: Array, numbers: Array, model: Model, data: Array, chains: Chain, count: Array
) -> tuple[Chain, dict[str, Array]]:
    """`count` sweeps of each chain, and their scalars at the start of (chain, BLOCK) arrays."""

    def run_chain(number: Array, chain: Chain) -> tuple[Chain, dict[str, Array]]:
        key = _chain_key(seed, number, 1)

        def step(turn: Array, loop: tuple[Chain, dict[str, Array]]) -> tuple[Chain, dict[str, Array]]:
            chain, scalars = advance(jax.random.fold_in(key, loop[0].step), model, data, loop[0])
            return chain, jax.tree.map(lambda trace, value: trace.at[turn].set(value), loop[1], scalars)

        shapes = jax.eval_shape(advance, key, model, data, chain)[1]
        return lax.fori_loop(
            0, count, step, (chain, jax.tree.map(lambda x: jnp.zeros(BLOCK, x.dtype), shapes))
        )

    return _over_chains(run_chain, numbers, chains)


class Runner:
    """Advances all chains of one fit. Histories go in and come out whole, so a pause can fall anywhere."""

    def __init__(self, model: Model, data: np.ndarray, run: RunOptions) -> None:
        self._unpadded = model
        self._model, self._data = pad_inputs(model, data)
        self._num_rows = len(data)
        self._seed = np.int64(run.seed)
        self._num_chains = run.num_chains
        self._lanes = devices.plan_lanes(run.num_chains, run.chain_method)
        self._store = Store.of_user() if run.cache else None
        self.on_compiling: Callable[[], None] = lambda: None
        make_room_to_compile()

    def begin(self, num_warmup: int) -> list[History]:
        """Start every chain. If that must be compiled, another thread compiles the sweeps meanwhile."""
        compiling: list[Future[None]] = []

        def begin_lane(lane: Lane) -> list[History]:
            def on_compiling() -> None:
                self.on_compiling()
                compiling.append(pool.submit(compile_sweeps, lane))

            inputs = *self._inputs(lane), np.int64(num_warmup)
            chains = compiled(begin_chains, inputs, lane.runs_on, self._store, on_compiling)(*inputs)
            return [History(resized(chain, self._num_rows)) for chain in _unstack(chains, len(lane.chains))]

        def compile_sweeps(lane: Lane) -> None:
            with jax.enable_x64(True):
                inputs = self._inputs(lane)
                count = np.int64(0)
                self._compiled(run_block, lane, (*inputs, begin_chains.eval_shape(*inputs, count), count))

        with collection_paused(), ThreadPoolExecutor(1) as pool:
            histories = self._on_lanes(begin_lane)
            for task in compiling:
                task.result()
        return histories

    def advance(self, histories: list[History], until: int) -> list[History]:
        """Run every chain up to sweep number `until`, warm-up included."""
        return self._on_lanes(partial(self._advance_lane, histories=histories, until=until))

    def _advance_lane(self, lane: Lane, histories: list[History], until: int) -> list[History]:
        histories = [histories[number] for number in lane.chains]
        num_samples = max(0, until - int(histories[0].chain.num_warmup))
        state = histories[0].chain.state
        strides = series_strides(
            num_samples, self._num_chains, state.root.size, snapshot_bulk(self._unpadded, state)
        )
        traces: list[list[dict[str, np.ndarray]]] = [[] for _ in histories]
        series: list[dict[str, dict[int, Observation]]] = [{name: {} for name in strides} for _ in histories]
        chains = _stack([resized(history.chain, len(self._data)) for history in histories])
        blocks = self._blocks(lane, chains, until, pause=min(BLOCK, *strides.values()))
        # Each block is read while the next one runs.
        for block, _ in itertools.pairwise(itertools.chain(blocks, [()])):
            sampled, count, chains, scalars = block
            if sampled <= 0 and num_samples:
                continue
            for place, (chain, trace) in enumerate(_unstack((chains, scalars), len(histories))):
                traces[place].append({name: values[:count] for name, values in trace.items()})
                for name, stride in strides.items():
                    if sampled > 0 and sampled % stride == 0:
                        series[place][name][sampled] = observe(
                            name, self._unpadded, resized(chain, self._num_rows)
                        )
        ends = [resized(chain, self._num_rows) for chain in _unstack(chains, len(histories))]
        return [
            history.extended(chain, trace, seen, strides) if num_samples else history.warmed(chain, trace)
            for history, chain, trace, seen in zip(histories, ends, traces, series, strict=True)
        ]

    def _blocks(self, lane: Lane, chains: Any, until: int, pause: int) -> Iterator[tuple[Any, ...]]:
        """Set blocks going, without waiting for them. After warm-up they end at multiples of `pause`."""
        sampled, goal = (int(step - chains.num_warmup[0]) for step in (chains.step[0], until))
        inputs = self._inputs(lane)
        chains = jax.device_put(chains, lane.runs_on)
        run = self._compiled(run_block, lane, (*inputs, chains, np.int64(0)))
        while sampled < goal:
            count = min(goal - sampled, min(BLOCK, -sampled) if sampled < 0 else pause - sampled % pause)
            chains, scalars = run(*inputs, chains, np.int64(count))
            sampled += count
            yield sampled, count, chains, scalars

    def _compiled(
        self, function: Callable[..., Any], lane: Lane, inputs: tuple[Any, ...]
    ) -> Callable[..., Any]:
        return compiled(function, inputs, lane.runs_on, self._store, self.on_compiling)

    def _inputs(self, lane: Lane) -> tuple[Any, ...]:
        return jax.device_put((self._seed, np.array(lane.chains), self._model, self._data), lane.runs_on)

    def _on_lanes(self, work: Callable[[Lane], list[History]]) -> list[History]:
        def in_double_precision(lane: Lane) -> dict[int, History]:
            with jax.enable_x64(True):  # the setting belongs to a thread
                return dict(zip(lane.chains, work(lane), strict=True))

        with worker_pool(devices.count_threads(self._lanes, *self._data.shape)) as pool:
            done = list(pool.map(in_double_precision, self._lanes))
        return devices.gather({number: history for lane in done for number, history in lane.items()})


def _stack(trees: list[Any]) -> Any:
    """A batch of chains. One alone is not copied."""
    return jax.tree.map(lambda *parts: np.stack(parts) if parts[1:] else np.asarray(parts[0])[None], *trees)


def _unstack(tree: Any, count: int) -> list[Any]:
    """Each chain's part of a batch, on the host."""
    arrays = jax.tree.map(np.asarray, tree)
    return [jax.tree.map(itemgetter(place), arrays) for place in range(count)]
