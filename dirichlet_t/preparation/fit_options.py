"""The options of `fit` that define a posterior, and the defaults that they turn on."""

from dataclasses import dataclass, field, fields
from typing import Any

from numpyro.distributions import Distribution

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.likelihoods import DEFAULT_LIKELIHOOD
from dirichlet_t.preparation import defaults, option_values
from dirichlet_t.preparation.options import Options
from dirichlet_t.tables.design.request import RowOptions


@dataclass(frozen=True, kw_only=True, eq=False)
class FitOptions:
    """The options as the user gave them. `fit` describes each.

    Attributes:
        model: The keywords of `Options`, which the NumPyro adapters take too.
        automatic: Whether margins, replaced cells and the neutral prior may turn themselves on.
        notices: What the result should say about how these options came about.
    """

    model: dict[str, Any] = field(default_factory=dict)
    rows: RowOptions = field(default_factory=RowOptions)
    margins: Any = "auto"
    difference_prior: float | Distribution | None = None
    factors: int = 0
    compositional: Any = False
    standardize: bool = True
    automatic: bool = True
    notices: tuple[str, ...] = ()

    @staticmethod
    def of(
        *,
        margins: Any = "auto",
        difference_prior: Any = None,
        factors: int = 0,
        compositional: Any = False,
        standardize: bool = True,
        **keywords: Any,
    ) -> "FitOptions":
        """From the keywords of `fit`."""
        of_rows = {part.name: keywords.pop(part.name) for part in fields(RowOptions) if part.name in keywords}
        return FitOptions(
            model=keywords,
            rows=RowOptions(**of_rows),
            margins=margins,
            difference_prior=difference_prior,
            factors=factors,
            compositional=compositional,
            standardize=bool(standardize),
            automatic=bool(standardize),
        )

    @property
    def chooses_margins(self) -> bool:
        """A mean that is given is in the data's units, which a transform would change."""
        return self.automatic and self._samples_mean

    @property
    def replaces_by_default(self) -> bool:
        likelihood = self.model.get("likelihood", DEFAULT_LIKELIHOOD)
        is_default_model = (
            likelihood == DEFAULT_LIKELIHOOD and self.model.get("graph", "general") == "general"
        )
        return self.automatic and is_default_model and self.model.get("replaced") is None

    @property
    def _samples_mean(self) -> bool:
        mean = self.model.get("mean", "sample")
        return isinstance(mean, str) and mean == "sample"

    def checked(self) -> Options:
        """The options of the model, with the defaults of `fit` filled in."""
        keywords = dict(self.model)
        if self.replaces_by_default:
            keywords["replaced"] = True
        if keywords.get("scale") is None:
            keywords["scale"] = None if self.automatic else defaults.SCALE
        options = Options(**keywords)
        if self.rows.in_use:
            self._check_for_rows(options)
        self._check_for_groups(options)
        self._check_for_factors(options)
        return options

    def _check_for_groups(self, options: Options) -> None:
        if self.rows.groups is not None and options.graph != "general":
            raise InputError(
                "groups needs graph='general'. On decomposable graphs the prior ties each entry of Theta "
                "to the rest of its graph, so groups with different graphs could not share a partial "
                "correlation."
            )
        if self.difference_prior is None:
            return
        if self.rows.groups is None:
            raise InputError("difference_prior needs groups= (--groups). Give those, or leave it out.")
        option_values.hyperparameter("difference_prior", self.difference_prior, 0, 1)

    def _check_for_factors(self, options: Options) -> None:
        """These would be taken from the table as it stands, with its factors still in it."""
        if not arguments.whole_number("factors", self.factors, 0):
            return
        if isinstance(options.mean, str) and options.mean in ("robust", "approximate"):
            raise InputError(f"With factors, mean cannot be {options.mean!r}. Leave it out.")
        if isinstance(options.scale, str):
            raise InputError("With factors, scale cannot be 'covariance'. Give a number or a matrix.")

    def _check_for_rows(self, options: Options) -> None:
        """These would be taken from the table as it stands, or would leave no room for coefficients."""
        if not (self._samples_mean or isinstance(options.mean, Distribution)):
            raise InputError(f"With {RowOptions.NAMES}, mean must be 'sample' or a Normal. Leave it out.")
        if isinstance(options.scale, str):
            raise InputError(
                f"With {RowOptions.NAMES}, scale cannot be 'covariance'. Give a number or a matrix."
            )
