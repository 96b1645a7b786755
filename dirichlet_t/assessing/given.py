"""What each assessment needs of the result that it is given."""

from typing import Any

from dirichlet_t.errors import InputError
from dirichlet_t.results.result import Result
from dirichlet_t.summaries.contents import Contents


def contents_of(result: Any) -> Contents:
    if not isinstance(result, Result):
        raise InputError(f"Give a result of dt.fit or dt.load, not {type(result).__name__}.")
    return result._contents


def require_own_likelihood(contents: Contents, name: str) -> None:
    if contents.info.options.get("residuals"):
        raise InputError(
            f"{name} needs the means of the rows, which came from your own model. Use NumPyro's Predictive "
            "on that model."
        )
    if "weights" in contents.summary:
        raise InputError(
            f"{name} compares the rows with the model, but a weighted fit describes a population of which "
            "the rows are no random sample. Use a fit without weights=."
        )
