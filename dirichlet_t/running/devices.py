"""Which chains run where. A chain's draws depend on its number and the seed, never on its place."""

import os
import pickle
import sys
from collections import Counter
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

from dirichlet_t.errors import InputError

Item = TypeVar("Item")
CHAIN_METHODS = ("auto", "parallel", "vectorized")
LARGE_STATE = 500_000  # cells and pairs


class Lane(NamedTuple):
    """Chains that advance together in one call."""

    chains: list[int]
    device: Any

    @property
    def runs_on(self) -> Any:
        """The CPU devices of a process are the same cores, so all their lanes share the first's programs."""
        return jax.local_devices(backend="cpu")[0] if self.device.platform == "cpu" else self.device


def plan_lanes(num_chains: int, chain_method: str, devices: list[Any], room: int = sys.maxsize) -> list[Lane]:
    """This process's share of the chains, dealt out over these devices of all processes.

    A device has `room` for so many chains at once. More are split into lanes that take turns.
    """
    _check_equal_hosts(jax.devices())
    vectorized = is_vectorized(chain_method, devices[0])
    lanes: list[Lane] = []
    for place, device in enumerate(devices):
        chains = list(range(place, num_chains, len(devices)))
        if chains and device.process_index == jax.process_index():
            count = -(-len(chains) // room) if vectorized else len(chains)
            lanes += [Lane(some.tolist(), device) for some in np.array_split(chains, count)]
    return lanes


def _check_equal_hosts(devices: list[Any]) -> None:
    """`gather` would fail, but only once the chains had run."""
    counts = Counter(device.process_index for device in devices)
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"process {index} has {count}" for index, count in sorted(counts.items()))
        raise InputError(
            f"Every process needs the same number of devices, but {listed}. Give jax.distributed.initialize "
            "equally many local_device_ids on each host, or on CPUs the same JAX_NUM_CPU_DEVICES."
        )


def is_vectorized(chain_method: str, device: Any) -> bool:
    """Left to itself, a CPU gives each chain a thread, and an accelerator runs its chains in one call."""
    return chain_method == "vectorized" or (chain_method == "auto" and device.platform != "cpu")


def count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def count_threads(num_tasks: int, n: int, p: int) -> int:
    """Two for each core, so that none is idle while a thread does its bookkeeping or the last task ends.

    On a large table a second thread would only add to the memory in use.
    """
    per_core = 1 if p * (n + p) >= LARGE_STATE else 2
    return max(1, min(num_tasks, max(per_core * count_cores(), jax.local_device_count())))


def gather(local: dict[int, Item]) -> list[Item]:
    """Every chain's item in order, on every process of a `jax.distributed` job."""
    if jax.process_count() > 1:
        payload = np.frombuffer(pickle.dumps(local), np.uint8)
        sizes = multihost_utils.process_allgather(np.int64(len(payload)))
        padded = multihost_utils.process_allgather(np.pad(payload, (0, sizes.max() - len(payload))))
        local = {chain: item for part in padded for chain, item in pickle.loads(part.tobytes()).items()}
    return [local[chain] for chain in sorted(local)]
