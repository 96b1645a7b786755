"""Robust Bayesian graphical models with Dirichlet t-distributions.

The public names are listed in __init__.pyi, where type checkers see them too. Each loads when first used,
so that reading a table or asking for help does not wait for JAX.
"""

import lazy_loader as _lazy_loader

from dirichlet_t.compiling import source as _source  # noqa: F401 (it notes the source before any is loaded)
from dirichlet_t.compiling.garbage import collection_paused as _collection_paused

__version__ = "0.1.0"
_find, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    with _collection_paused():
        found = _find(name)
    globals()[name] = found  # so that the next use of the name does not come here
    return found
