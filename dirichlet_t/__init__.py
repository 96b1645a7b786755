"""Robust Bayesian graphical models with Dirichlet t-distributions.

The public names are listed in __init__.pyi, where type checkers see them too. Each loads when first used,
so that reading a table or asking for help does not wait for JAX.
"""

import gc as _gc

import lazy_loader as _lazy_loader

__version__ = "0.1.0"
_find, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    """Imports leave little garbage, and looking for it takes a fifth of their time."""
    collecting = _gc.isenabled()
    _gc.disable()
    try:
        return _find(name)
    finally:
        if collecting:
            _gc.enable()
