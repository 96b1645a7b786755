"""Robust Bayesian graphical models with Dirichlet t-distributions.

The public names are listed in __init__.pyi, where type checkers see them too. Each loads when first used,
so that reading a table or asking for help does not wait for JAX.
"""

from importlib.util import find_spec as _find_spec

import lazy_loader as _lazy_loader

__version__ = "0.4.0"
__getattr__, _, __all__ = _lazy_loader.attach_stub(__name__, __file__)
if _find_spec("sklearn") is None:  # `import *` and `help` must work without that extra
    __all__.remove("NetworkEstimator")


def __dir__() -> list[str]:
    return list(__all__)
