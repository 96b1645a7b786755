"""The options of `fit` that say how to run the chains. None of them changes the posterior."""

from dataclasses import dataclass
from typing import Any

import jax

from dirichlet_t import arguments
from dirichlet_t.running.devices import CHAIN_METHODS
from dirichlet_t.running.placement import named_devices

DEVICES = ("auto", "cpu", "gpu")


@dataclass(kw_only=True)
class RunOptions:
    """`fit` describes each. They are checked when the object is made."""

    num_chains: int = 4
    num_warmup: int | None = None
    num_samples: int | None = None
    tolerance: float | None = None
    chain_method: str = "auto"
    device: Any = "auto"
    seed: int = 0
    progress_bar: bool = True
    cache: bool = True

    def __post_init__(self) -> None:
        arguments.choice("chain_method", self.chain_method, CHAIN_METHODS)
        if not isinstance(self.device, jax.Device):
            arguments.choice("device, unless it is a JAX device,", self.device, DEVICES)
        self.seed = arguments.whole_number("seed", self.seed, 0)
        self.num_chains = arguments.whole_number("num_chains", self.num_chains, 1)
        if self.num_warmup is not None:
            self.num_warmup = arguments.whole_number("num_warmup", self.num_warmup, 0)
        if self.num_samples is not None:
            self.num_samples = arguments.whole_number("num_samples", self.num_samples, 1)
        if self.tolerance is not None:
            self.tolerance = arguments.tolerance("tolerance", self.tolerance)

    def require_device(self) -> None:
        """Refuse a device that this process lacks. Tables sent to an executor need the workers' instead."""
        if self.device != "auto":
            named_devices(self.device)

    @property
    def identity(self) -> dict[str, Any]:
        """Those that must stay the same when a run resumes."""
        return {"seed": self.seed, "num_chains": self.num_chains, "num_warmup": self.num_warmup}
