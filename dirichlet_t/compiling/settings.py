"""What XLA is told about this package's programs. It changes their speed and rounding, and no other program.

A sweep is hundreds of small kernels in loops. On a CPU, calling each costs more than running it.
"""

from collections.abc import Callable
from functools import cache, wraps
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
EXTRA = "xla_backend_extra_options"
# These make one kernel of each whole loop, as later versions of JAX do unasked, and shorten compiling.
EXTRA_OPTIONS = (
    ("xla_cpu_small_while_loop_byte_threshold", str(2**62)),
    ("xla_cpu_disable_loop_unrolling", "1"),
    ("xla_cpu_disable_slp_vectorizer", "1"),
)
EXTRA_FIELDS = 3, 3, 500  # in XLA's messages: the build options, their debug options, and the map


@cache
def compiler_options(platform: str) -> dict[str, Any]:
    """Those that this version of XLA knows."""
    if platform != "cpu":
        return {}
    wanted: dict[str, Any] = dict(CPU_OPTIONS)
    if jax.__version_info__[:2] == (0, 10):
        from jax._src import compiler

        compiler.get_compile_options = _with_extra_options(compiler.get_compile_options)
        wanted[EXTRA] = EXTRA_OPTIONS
    if _are_known(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if _are_known({name: value})}


def _are_known(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: None).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _with_extra_options(build: Callable[..., Any]) -> Callable[..., Any]:
    """Let one program be given `EXTRA`, which JAX 0.10 refuses. A call without it passes straight through.

    The only other way in is XLA_FLAGS, which is read once and would change all of the user's programs.
    """

    @wraps(build)
    def extended(*arguments: Any, env_options_overrides: Any = None, **named: Any) -> Any:
        others = dict(env_options_overrides or {})
        pairs = others.pop(EXTRA, ())
        given = {} if env_options_overrides is None else {"env_options_overrides": others}
        options = build(*arguments, **given, **named)
        if not pairs:
            return options
        return options.ParseFromString(options.SerializeAsString() + b"".join(map(_encoded, pairs)))

    return extended


def _encoded(pair: tuple[str, str]) -> bytes:
    """One entry of the map as a protocol buffer. Appended to a message, it is merged into it."""
    message = _field(1, pair[0].encode()) + _field(2, pair[1].encode())
    for number in reversed(EXTRA_FIELDS):
        message = _field(number, message)
    return message


def _field(number: int, content: bytes) -> bytes:
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
