"""The axes that the fields of a model or a state declare in their annotations.

A field annotated ``Float[Array, "p n"]`` has an axis of variables and an axis of rows. Padding and results
read that, so that a new field needs no entry anywhere else.
"""

import dataclasses
from collections.abc import Callable
from functools import cache
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from jaxtyping import AbstractArray

Tree = TypeVar("Tree")
Axes = tuple[str, ...]
VARIABLES = "p"
ROWS = "n"
SUBJECTS = "subject"


@cache
def declared_axes(kind: type) -> dict[str, Axes]:
    """The names of the axes of each array among the fields of a named tuple or a dataclass."""
    found = {}
    for name, hint in get_type_hints(kind).items():
        for option in get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]:
            if isinstance(option, type) and issubclass(option, AbstractArray):
                found[name] = tuple(option.dim_str.split())
    return found


def has_entries(axes: Axes) -> bool:
    """Whether an array is a list of entries, whose length changes from draw to draw."""
    return bool(axes) and axes[0].endswith("_entry")


def owners_name(axes: Axes) -> str:
    """The name under which a result says which snapshot each entry of such a list belongs to."""
    return axes[0].removesuffix("_entry") + "_snapshot"


def map_arrays(function: Callable[[Any, Axes], Any], tree: Tree) -> Tree:
    """A copy of the tree with `function(array, axes)` in place of every array that declares its axes."""
    node: Any = tree
    if dataclasses.is_dataclass(node) and not isinstance(node, type):
        names = [field.name for field in dataclasses.fields(node)]
        node = dataclasses.replace(node, **_map_fields(function, node, names))
    elif hasattr(node, "_fields"):
        node = node._replace(**_map_fields(function, node, node._fields))
    elif isinstance(node, dict):
        node = {name: map_arrays(function, child) for name, child in node.items()}
    elif isinstance(node, tuple):
        node = tuple(map_arrays(function, child) for child in node)
    return node


def _map_fields(function: Callable[[Any, Axes], Any], node: Any, names: Any) -> dict[str, Any]:
    axes = declared_axes(node.__class__)
    mapped = {}
    for name in names:
        value = getattr(node, name)
        if name in axes and value is not None:
            mapped[name] = function(value, axes[name])
        else:
            mapped[name] = map_arrays(function, value)
    return mapped
