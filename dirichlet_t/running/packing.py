"""From one problem's histories to the arguments of the compiled programs, and back."""

from typing import Any

import numpy as np

from dirichlet_t.core.model import Model
from dirichlet_t.diagnostics import many_chains
from dirichlet_t.running import pooling
from dirichlet_t.running.history import History
from dirichlet_t.running.padding import pad_inputs, resized
from dirichlet_t.running.recording import Recording, stack, unstack
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.sampler.chain import Chain


class Packing:
    def __init__(
        self, model: Model, data: np.ndarray, run: RunOptions, platform: str, least_rows: int = 0
    ) -> None:
        self._unpadded = model
        self._model, self._data = pad_inputs(model.on(platform), data, least_rows)
        self._num_rows = len(data)
        self._run = run
        self.has_many_chains = many_chains.are_many(run.num_chains)

    def inputs(self, numbers: list[int]) -> tuple[Any, ...]:
        """The first arguments of `run_block`."""
        return np.int64(self._run.seed), np.array(numbers), self._model, self._data

    def first_inputs(self, numbers: list[int], num_warmup: int) -> tuple[Any, ...]:
        """The arguments of `begin_chains`. The chains of a superchain share their start."""
        if self.has_many_chains:
            numbers = [number % many_chains.NUM_SUPERCHAINS for number in numbers]
        return *self.inputs(numbers), np.int64(num_warmup)

    def as_kept(self, begun: Chain, axis: int = 0) -> Chain:
        """New chains without the sums that they will not keep. The chains lie along this axis."""
        if not self.has_many_chains:
            return begun
        pooled = pooling.pooled_sums(begun)
        zeros = {
            name: np.zeros((*each.shape[:axis], 1, *each.shape[axis + 1 :])) for name, each in pooled.items()
        }
        return pooling.with_sums(begun, zeros)

    def first_histories(self, chains: Chain) -> list[History]:
        return [History(resized(chain, self._num_rows)) for chain in unstack(chains)]

    def chains(self, histories: list[History], numbers: list[int]) -> Chain:
        """A batch of these chains, padded."""
        chains = [histories[number].chain for number in numbers]
        if self.has_many_chains:
            chains[0] = pooling.with_room_to_pool(chains[0], histories[0].chain)
        return stack([resized(chain, len(self._data)) for chain in chains])

    def recording(self, histories: list[History], num_sweeps: int, table: int | None = None) -> Recording:
        return Recording(self._unpadded, histories, num_sweeps, self._run.num_chains, table)
