"""What one sweep asks of an NVIDIA A100, counted in the compiled program. No GPU is needed, and nothing runs.

It needs JAX's CUDA plugin and NVIDIA's assembler. docs/devices.md says how to install them.
"""

import importlib.util
import os
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
import pandas as pd
from jax.experimental import topologies

from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running.padding import pad_inputs
from dirichlet_t.sampler.chain import advance, begin
from inference.benchmark.isolation import Figures, isolated
from inference.methods import contaminated_table

NUM_CHAINS = 64
MODELS: dict[str, dict[str, Any]] = {
    "default": {},
    "Gaussian": {"likelihood": "gaussian"},
    "decomposable": {"graph": "decomposable"},
    "doubly Dirichlet": {"likelihood": "doubly_dirichlet"},
}
CASES = [("default", 100, 25), ("default", 100, 100), *((name, 100, 25) for name in list(MODELS)[1:])]

# The card's specification, under the names that XLA gives its fields.
A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 163 * 1024,
    "shared_memory_per_core": 164 * 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 80 * 2**30,
    "memory_bandwidth": 2039 * 10**9,
    "cuda_compute_capability": "{ major: 8 }",
    "driver_version": '"12.9.0"',
    "runtime_version": '"12.9.0"',
}
LAUNCHES = {"fusion", "copy", "custom-call", "sort", "scatter", "cholesky", "triangular-solve"}
CONTROL_FLOW = {"while", "conditional", "call"}


def count_steps(program: str) -> Counter[str]:
    """The "operations" and the "waits" for the host in the text of a compiled program.

    A loop of unknown length counts as one turn and one wait. A choice counts as its branches and one wait.
    """
    blocks = re.findall(r"^(ENTRY )?(%\S+) [^\n]*\{\n(.*?)^\}", program, re.MULTILINE | re.DOTALL)
    instructions = {name: body.splitlines() for _, name, body in blocks}

    def steps_in(name: str) -> Counter[str]:
        steps: Counter[str] = Counter()
        for instruction in instructions[name]:
            opcodes = set(re.findall(r" ([a-z-]+)\(", instruction))
            if opcodes & LAUNCHES:
                steps["operations"] += 1
            elif opcodes & CONTROL_FLOW:
                length = re.search(r"known_trip_count\D+(\d+)", instruction)
                steps["waits"] += length is None and "call" not in opcodes
                for callee in instructions.keys() & set(re.findall(r"%[\w.-]+", instruction)):
                    for kind, count in steps_in(callee).items():
                        steps[kind] += count * (int(length[1]) if length else 1)
        return steps

    return steps_in(next(name for is_entry, name, _ in blocks if is_entry))


def steps_of_a_sweep(n: int, p: int, options: dict[str, Any]) -> Figures:
    problem = prepare(contaminated_table(n, p, seed=0).data, FitOptions.of(margins="continuous", **options))
    fields = " ".join(f"{name}: {value}" for name, value in A100.items())
    description = f'platform_name: "CUDA" gpu_device_info {{ {fields} }} dnn_version_info {{ major: 9 }}'
    jax.devices()  # loads the plugin
    (card,) = topologies.get_topology_desc(
        platform="cuda", topology="1x1x1", target_config=description
    ).devices
    place = jax.sharding.make_single_device_sharding(card)

    def on_card(array: Any) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(np.shape(array), array.dtype, sharding=place)

    with jax.enable_x64(True):
        inputs = (
            jax.random.split(jax.random.key(0), NUM_CHAINS),
            *pad_inputs(problem.model.on("gpu"), problem.data),
        )
        chains = jax.eval_shape(jax.vmap(begin, (0, None, None, None)), *inputs, 1)
        sweep = jax.jit(jax.vmap(advance, (0, None, None, 0)))
        steps = count_steps(sweep.lower(*jax.tree.map(on_card, (*inputs, chains))).compile().as_text())
    return {"operations": steps["operations"], "waits": steps["waits"]}


def _environment() -> dict[str, str]:
    """For a process that loads the plugin without looking for a card, and finds the assembler."""
    from nvidia import cuda_nvcc

    folder = Path(cuda_nvcc.__path__[0])
    return {
        "JAX_PLATFORMS": "cpu",
        "PATH": os.environ["PATH"] + os.pathsep + str(folder / "bin"),
        "XLA_FLAGS": f"--xla_gpu_cuda_data_dir={folder} --xla_gpu_autotune_level=0",
    }


def counts(quick: bool) -> pd.DataFrame:
    """For one sweep of 64 chains in lockstep."""
    if importlib.util.find_spec("jax_cuda12_plugin") is None:
        print("Skipping the counts for an A100: JAX's CUDA 12 plugin is not installed.", file=sys.stderr)
        return pd.DataFrame()
    cases = [("Gaussian", 100, 25)] if quick else CASES
    with patch.dict(os.environ, _environment()):
        rows = {(name, n, p): isolated(steps_of_a_sweep, n, p, MODELS[name]) for name, n, p in cases}
    return pd.DataFrame(rows).T.rename_axis(["model", "n", "p"]).drop(columns="peak MB")
