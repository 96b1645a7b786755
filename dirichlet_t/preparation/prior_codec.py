"""A NumPyro prior as plain data, and back. docs/file-format.md describes the data.

A distribution, a transform or a constraint is written as its public name in NumPyro and the arguments of
its constructor. Reading constructs only those three kinds of NumPyro's own classes, so a file cannot bring
or name any other code.
"""

import inspect
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import constraints, transforms

from dirichlet_t.preparation.fitted_priors import FittedPriors
from dirichlet_t.preparation.options import Options, used_hyperparameters

# For each kind of object, the module that names them and the class from which they derive.
_KINDS: dict[str, tuple[Any, type]] = {
    "distribution": (dist, dist.Distribution),
    "transform": (transforms, transforms.Transform),
    "constraint": (constraints, constraints.Constraint),
}
# The arguments that NumPyro keeps under another name.
_ATTRIBUTES = {"base_distribution": "base_dist"}


class PriorCodecError(ValueError):
    """A prior cannot be written as data, or the data do not describe one."""


def fitted_priors(options: Options, difference_prior: Any = None) -> FittedPriors:
    """The priors among these options, as a result keeps them."""
    encoded = {}
    unsaved = {}
    given = {name: getattr(options, name) for name in used_hyperparameters(options)}
    for name, prior in (given | {"difference_prior": difference_prior, "mean": options.mean}).items():
        if not isinstance(prior, dist.Distribution):
            continue
        try:
            encoded[name] = encode(prior)
        except PriorCodecError:
            unsaved[name] = prior
    return FittedPriors(neutral=options.scale is None, encoded=encoded, unsaved=unsaved)


def encode(value: Any) -> Any:
    """A prior, or any argument of one, as values that JSON can hold."""
    for kind, (_, base) in _KINDS.items():
        if isinstance(value, base):
            return _encode_object(kind, value)
    if value is None:
        return None
    if isinstance(value, list | tuple):
        return [encode(part) for part in value]
    if isinstance(value, int | float | np.generic | np.ndarray | jax.Array):
        array = np.asarray(value)
        if array.dtype.kind in "biuf":
            return array.tolist()
    raise PriorCodecError(f"A {type(value).__name__} cannot be written as data.")


def decode(data: Any) -> dist.Distribution:
    """The prior that `encode` wrote, with its parameters in double precision."""
    try:
        with jax.enable_x64(True):
            prior = _decode_value(data)
    except Exception as error:  # NumPyro's constructors refuse arguments under many types.
        raise PriorCodecError(f"The data describe no prior: {error}") from error
    if not isinstance(prior, dist.Distribution):
        raise PriorCodecError("The data describe no distribution.")
    return prior


def _public_members(kind: str) -> dict[str, Any]:
    """NumPyro's classes of this kind by name, and its ready-made instances such as `positive`."""
    module, base = _KINDS[kind]
    members = {}
    for name, member in vars(module).items():
        own_class = member if isinstance(member, type) else type(member)
        is_numpyros = own_class.__module__.startswith("numpyro.")
        if is_numpyros and issubclass(own_class, base) and not name.startswith("_"):
            members[name] = member
    return members


def _argument_names(constructor: type) -> list[str]:
    return [name for name in inspect.signature(constructor).parameters if name != "validate_args"]


def _encode_argument(owner: Any, name: str) -> Any:
    attribute = _ATTRIBUTES.get(name, name)
    if not hasattr(owner, attribute):
        raise PriorCodecError(f"A {type(owner).__name__} does not keep its argument {name}.")
    return encode(getattr(owner, attribute))


def _encode_object(kind: str, value: Any) -> dict[str, Any]:
    for name, member in _public_members(kind).items():
        if member is value:
            return {kind: name}
        if member is type(value):
            parameters = {argument: _encode_argument(value, argument) for argument in _argument_names(member)}
            return {kind: name, "parameters": parameters}
    raise PriorCodecError(f"{type(value).__name__} is not a public class of NumPyro.")


def _decode_value(data: Any) -> Any:
    if isinstance(data, dict):
        return _decode_object(data)
    if isinstance(data, list):
        if any(isinstance(part, dict) for part in data):
            return [_decode_object(part) for part in data]
        return np.array(data, dtype=float)
    if data is None or isinstance(data, int | float):
        return data
    raise PriorCodecError(f"{data!r} is no parameter.")


def _decode_object(data: dict[str, Any]) -> Any:
    """Parameters that the constructor does not take are passed over, since it derives them from the rest."""
    (kind,) = data.keys() & _KINDS.keys()
    member = _public_members(kind)[data[kind]]
    if not isinstance(member, type):
        return member
    names = [name for name in _argument_names(member) if name in data["parameters"]]
    arguments = {name: _decode_value(data["parameters"][name]) for name in names}
    built = member(**arguments)
    for name, argument in arguments.items():
        # Were an attribute not the argument of the same name, this would be another prior than was saved.
        if _encode_argument(built, name) != encode(argument):
            raise PriorCodecError(f"{data[kind]} changes its argument {name}.")
    return built
