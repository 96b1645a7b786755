"""A prior as a pytree whose leaves have the same order in every process.

NumPyro orders a distribution's parameters by string hashes, which change from run to run. The compiled
program would change with them, and miss the compilation cache.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
from numpyro.distributions import Distribution


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PackedPrior:
    parameters: dict[str, Any]  # JAX flattens a dict in the order of its keys
    names: tuple[str, ...] = field(metadata={"static": True})  # in NumPyro's order
    structure: Any = field(metadata={"static": True})

    @staticmethod
    def of(prior: Distribution) -> "PackedPrior":
        """A parameter of a nested distribution is named by its place, which can cost a cache miss."""
        leaves, structure = jax.tree.flatten(prior)
        markers = [object() for _ in leaves]
        attributes = {id(value): name for name, value in vars(jax.tree.unflatten(structure, markers)).items()}
        names = tuple(attributes.get(id(marker), str(place)) for place, marker in enumerate(markers))
        return PackedPrior(dict(zip(names, leaves, strict=True)), names, structure)

    def unpack(self) -> Distribution:
        return jax.tree.unflatten(self.structure, [self.parameters[name] for name in self.names])

    def __reduce__(self) -> tuple[Any, ...]:
        """`structure` holds for this process alone. In another it could swap the parameters in silence."""
        return PackedPrior.of, (self.unpack(),)
