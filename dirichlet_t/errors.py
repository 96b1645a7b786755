"""The library's own error and warning categories."""


class InputError(ValueError):
    """A table, file or option that cannot be used. The message names the place and the remedy."""


class DirichletTWarning(UserWarning):
    """The base of every warning the library gives, so that one filter can catch them all."""


class DataWarning(DirichletTWarning):
    """Something about the table was assumed, left out, or suits the model badly."""


class ConvergenceWarning(DirichletTWarning):
    """A run or an optimisation stopped before its answer could be trusted."""
