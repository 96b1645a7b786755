"""The options of `fit` that say how to run the chains. None of them changes the posterior."""

from dataclasses import dataclass
from typing import Any

from dirichlet_t import arguments
from dirichlet_t.fitting.devices import CHAIN_METHODS

DEFAULT_WARMUP = {"general": 500, "decomposable": 2000}


@dataclass(kw_only=True)
class RunOptions:
    """`fit` describes each. They are checked when the object is made."""

    num_chains: int = 4
    num_warmup: int | None = None
    num_samples: int | None = None
    chain_method: str = "auto"
    seed: int = 0
    progress_bar: bool = True
    cache: bool = True

    def __post_init__(self) -> None:
        arguments.choice("chain_method", self.chain_method, CHAIN_METHODS)
        self.seed = arguments.whole_number("seed", self.seed, 0)
        self.num_chains = arguments.whole_number("num_chains", self.num_chains, 1)
        if self.num_warmup is not None:
            self.num_warmup = arguments.whole_number("num_warmup", self.num_warmup, 0)
        if self.num_samples is not None:
            self.num_samples = arguments.whole_number("num_samples", self.num_samples, 1)

    def warmup_for(self, graph: str) -> int:
        return DEFAULT_WARMUP[graph] if self.num_warmup is None else self.num_warmup

    def identity(self, graph: str) -> dict[str, Any]:
        """Those that must stay the same when a run resumes."""
        return {"seed": self.seed, "num_chains": self.num_chains, "num_warmup": self.warmup_for(graph)}
