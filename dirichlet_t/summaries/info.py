"""How a run was made and how it went."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class RunInfo:
    """How a run was made, and how it went.

    Attributes:
        options: The model's options, with priors as strings and matrices as nested lists.
        seed: The seed of the run. It is None for a result of `from_mcmc`.
        num_chains: The number of chains.
        num_warmup: The sweeps that each chain discarded as burn-in.
        num_samples: The sweeps that each chain kept.
        converged: Whether the run passed every check.
        interrupted: Whether the run was stopped before its planned end.
        tolerance: The Monte Carlo error of an edge probability at which the run aimed. It is None if the run
            had a fixed length and was given no tolerance.
        suggested_samples: If the run was too short, roughly how many sweeps it should keep in each chain.
        doubts: The reasons not to trust the run, each with its remedy.
        notices: Each automatic choice with the option that undoes it, and what the run knows only roughly.
        warnings: What in the table suits the model badly.
        device: The kind of device on which the chains ran, such as "cpu" or "gpu". Bayes factors and refits
            use that kind too, if it is at hand.
        source: The name of the file that held the table, if one did.
        version: The release of the library that made the run.
    """

    options: dict[str, Any]
    seed: int | None
    num_chains: int
    num_warmup: int
    num_samples: int
    converged: bool
    interrupted: bool = False
    tolerance: float | None = None
    suggested_samples: int | None = None
    doubts: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    device: str = "cpu"
    source: str | None = None
    version: str

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), default=lambda numpy_value: numpy_value.tolist())

    @classmethod
    def from_json(cls, text: str) -> "RunInfo":
        """Fields that a later release added are passed over."""
        stored = json.loads(text)
        known = {field.name: stored[field.name] for field in dataclasses.fields(cls) if field.name in stored}
        for name in ("doubts", "notices", "warnings"):
            known[name] = tuple(known.get(name, ()))
        return cls(**known)
