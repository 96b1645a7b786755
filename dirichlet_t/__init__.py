"""Robust Bayesian graphical models with Dirichlet t-distributions.

The public names are listed in __init__.pyi, where type checkers see them too. Each loads when first used,
so that reading a table or asking for help does not wait for JAX.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
