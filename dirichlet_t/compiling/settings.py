"""What XLA is told about this package's programs alone. It changes their speed and their rounding."""

from functools import cache
from typing import Any

import jax

SKIPPED_PASSES = (
    "tree_reduction_rewriter",  # it makes several kernels of each sum
    "simplify-while-loops",  # with the next three, a fifth of the compiling for a twentieth of a sweep
    "while-loop-constant-sinking",
    "while-loop-invariant-code-motion",
    "while-loop-trip-count-annotator",
)
CPU_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,  # the older ones compile small kernels sooner
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",  # its sums break up loops
    "xla_disable_hlo_passes": ",".join(SKIPPED_PASSES),
}


@cache
def compiler_options(platform: str) -> dict[str, Any]:
    """Those that this version of XLA knows."""
    if platform != "cpu":
        return {}
    if _are_known(CPU_OPTIONS):
        return CPU_OPTIONS
    return {name: value for name, value in CPU_OPTIONS.items() if _are_known({name: value})}


def _are_known(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: None).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True
