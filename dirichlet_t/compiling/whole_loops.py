"""Ask XLA to compile each whole loop as one kernel, on a CPU. It changes the speed and the rounding alone.

A sweep is hundreds of small kernels in loops, and calling each one costs more than running it. From version
0.11 on, JAX joins them unasked. Version 0.10 does so for a call that carries the attributes below.
"""

from collections.abc import Callable, Iterator
from typing import Any

import jax
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core

ATTRIBUTES = {"xla_cpu_small_call": "true", "inlineable": "false"}
LOOPS = {"while", "scan"}
# XLA hands these to libraries, which one kernel cannot call.
LIBRARY_CALLS = {"cholesky", "triangular_solve", "lu", "eigh", "qr", "svd", "sort", "top_k", "fft"}


def are_made_unasked(platform: str) -> bool:
    return platform != "cpu" or jax.__version_info__ >= (0, 11)


def with_whole_loops(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function of arrays, in which each outermost loop that calls no library is marked."""

    def marked(*arrays: Any) -> Any:
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*arrays)
        outputs = core.jaxpr_as_fun(_rewritten(program))(*arrays)
        return jax.tree.unflatten(jax.tree.structure(shapes), outputs)

    return marked


def _rewritten(part: Any) -> Any:
    """A program, or a parameter of one of its steps, with its loops marked."""
    if isinstance(part, core.ClosedJaxpr):
        return core.ClosedJaxpr(_rewritten(part.jaxpr), part.consts)
    if isinstance(part, core.Jaxpr):
        return part.replace(eqns=[_rewritten_step(step) for step in part.eqns])
    return tuple(map(_rewritten, part)) if type(part) is tuple else part


def _rewritten_step(step: core.JaxprEqn) -> core.JaxprEqn:
    if not any(inner.primitive.name in LOOPS for inner in _steps_within(step)):
        return step
    if step.primitive.name in LOOPS and all(map(_fits_in_a_kernel, _steps_within(step))):
        return _as_one_kernel(step)
    return step.replace(params={name: _rewritten(value) for name, value in step.params.items()})


def _steps_within(step: core.JaxprEqn) -> Iterator[core.JaxprEqn]:
    """The step itself, and all the steps of the programs that it calls."""
    yield step
    for program in core.jaxprs_in_params(step.params):
        for inner in program.eqns:
            yield from _steps_within(inner)


def _fits_in_a_kernel(step: core.JaxprEqn) -> bool:
    shapes: list[Any] = [operand.aval for operand in step.invars]
    if step.primitive.name == "dot_general":
        return not _multiplies_matrices(step)
    if step.primitive.name in LOOPS:  # XLA would drop an empty argument; see `_as_one_kernel`
        return all(shape.size for shape in shapes)
    return step.primitive.name not in LIBRARY_CALLS


def _multiplies_matrices(product: core.JaxprEqn) -> bool:
    """XLA hands even a small product of two matrices to a library, but not a product with a vector."""
    summed_axes, batch_axes = product.params["dimension_numbers"]
    shapes: list[Any] = [operand.aval for operand in product.invars]
    return all(
        any(size > 1 for axis, size in enumerate(operand.shape) if axis not in (*summed, *batch))
        for operand, summed, batch in zip(shapes, summed_axes, batch_axes, strict=True)
    )


def _as_one_kernel(loop: core.JaxprEqn) -> core.JaxprEqn:
    """The loop inside a marked call.

    XLA aborts the process if such a call has an argument that it does not use. So the call also returns
    whatever the loop only reads, and barriers keep XLA from moving anything across its borders.
    """
    num_outputs = len(loop.outvars)
    if loop.primitive.name == "while":
        carried = range(len(loop.invars) - num_outputs, len(loop.invars))
    else:
        carried = range(loop.params["num_consts"], loop.params["num_consts"] + loop.params["num_carry"])

    @jax.jit
    def kernel(*operands: Any) -> list[Any]:
        only_read = [operand for place, operand in enumerate(operands) if place not in carried]
        return [*loop.primitive.bind(*operands, **loop.params), *only_read]

    @jax.jit
    def call(*operands: Any) -> list[Any]:
        outputs = kernel(*lax.optimization_barrier(operands))
        marked = [set_xla_metadata(output, **ATTRIBUTES) for output in outputs]
        return lax.optimization_barrier(marked)[:num_outputs]

    (step,) = jax.make_jaxpr(call)(*(operand.aval for operand in loop.invars)).eqns
    return step.replace(invars=loop.invars, outvars=loop.outvars)
