"""Whether a run takes the CPU or an accelerator. docs/devices.md has the counts behind the estimates."""

from typing import Any, NamedTuple

import jax

from dirichlet_t.errors import InputError
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.running.cost import Rates, accelerator_seconds, core_seconds
from dirichlet_t.running.devices import count_cores

LEAST_GAIN = 3  # the estimates are rough, and a sweep in lockstep may mix less well
USUAL_SWEEPS = 500  # of a run, over which the time to compile is spread
LOCKSTEP_NOTICE = (
    "The sweeps ran in lockstep, which suits an accelerator and samples the same posterior. For the other "
    "form, give schedule=Schedule(lockstep=False)."
)


class Placement(NamedTuple):
    devices: list[Any]
    notices: tuple[str, ...]


def place(problem: Problem, device: Any, num_chains: int) -> Placement:
    """The devices for the option `device`. `num_chains` counts the chains of all tables that run together."""
    chosen = jax.default_device.value if device == "auto" else device
    notices: tuple[str, ...] = ()
    if chosen is None:
        devices, notices = _quicker_devices(problem, num_chains)
    else:
        devices = named_devices(chosen)
    if problem.model.schedule.lockstep is None and devices[0].platform != "cpu":
        notices += (LOCKSTEP_NOTICE,)
    return Placement(devices, notices)


def named_devices(device: Any) -> list[Any]:
    """All the devices of a kind, or the one that is given."""
    if not isinstance(device, str):
        return [device]
    if found := _devices_of(device):
        return found
    remedy = (
        'Install JAX for CUDA with pip install "jax[cuda13]"' if device == "gpu" else "Unset JAX_PLATFORMS"
    )
    raise InputError(f"JAX sees no {device.upper()}. {remedy}, or leave out device= (--device).")


def _devices_of(kind: str | None) -> list[Any]:
    try:
        return jax.devices(kind)
    except RuntimeError:
        return []


def _quicker_devices(problem: Problem, num_chains: int) -> tuple[list[Any], tuple[str, ...]]:
    """A job on several hosts stays where it was set up, since its hosts must all choose alike."""
    preferred = _devices_of(None)
    cpus = _devices_of("cpu")
    if preferred[0].platform == "cpu" or not cpus or jax.process_count() > 1:
        return preferred, ()
    name = preferred[0].platform.upper()
    lockstep = problem.model.schedule.lockstep
    if lockstep is None:
        rates = Rates.of_this_machine()
        on_cpu = core_seconds(problem, rates) * -(-num_chains // count_cores())
        here = accelerator_seconds(problem, -(-num_chains // len(preferred)), preferred[0], rates)
        pays = on_cpu > LEAST_GAIN * here + rates.seconds_to_compile / USUAL_SWEEPS
        verdict = "should" if pays else "should not"
        reason = (
            f"by an estimate, the {name} {verdict} be clearly quicker for {num_chains} chains of this size"
        )
    else:
        pays = lockstep
        reason = f"that suits a schedule with lockstep={lockstep}"
    taken, other = (name, "cpu") if pays else ("CPU", "gpu")
    notice = (
        f"The chains ran on the {taken}, because {reason}. To change that, give device={other!r} (--device)."
    )
    return preferred if pays else cpus, (notice,)
