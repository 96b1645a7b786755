"""The options of `fit` that define a posterior, and the defaults that they turn on."""

from dataclasses import dataclass, field, replace
from typing import Any

from numpyro.distributions import Distribution

from dirichlet_t.choosing.options import NAMES, TableOptions
from dirichlet_t.errors import InputError
from dirichlet_t.likelihoods import DEFAULT_LIKELIHOOD, LIKELIHOODS
from dirichlet_t.preparation import defaults, option_values
from dirichlet_t.preparation.options import Options
from dirichlet_t.tables.design.request import RowOptions


@dataclass(frozen=True, kw_only=True, eq=False)
class FitOptions:
    """The options as the user gave them. `fit` describes each.

    Attributes:
        model: The keywords of `Options`, which the NumPyro adapters take too.
        table: Those that say what the table's cells, rows and columns are.
        automatic: Whether margins, replaced cells and the neutral prior may turn themselves on. Only an
            old checkpoint turns that off.
        notices: What the result should say about how these options came about.
    """

    model: dict[str, Any] = field(default_factory=dict)
    table: TableOptions = field(default_factory=TableOptions)
    difference_prior: float | Distribution | None = None
    standardize: bool = True
    automatic: bool = True
    notices: tuple[str, ...] = ()

    @staticmethod
    def of(**keywords: Any) -> "FitOptions":
        """From the keywords of `fit`."""
        model = {name: value for name, value in keywords.items() if name not in NAMES}
        return FitOptions(
            difference_prior=model.pop("difference_prior", None),
            model=model,
            table=TableOptions.of(keywords),
            standardize=bool(model.pop("standardize", True)),
        )

    @property
    def chooses_margins(self) -> bool:
        """A mean that is given is in the data's units, which a transform would change."""
        return self.automatic and self._samples_mean

    @property
    def replaces_by_default(self) -> bool:
        """With both a mean and a scale, the user has stated the whole model, as the paper does."""
        is_stated = not self._samples_mean and self.model.get("scale") is not None
        return self.may_replace and not is_stated

    @property
    def may_replace(self) -> bool:
        """Whether `replaced` is left open, in the one model that has replaced cells by default."""
        model = self._likelihood, self.model.get("graph", "general")
        return (
            self.automatic and model == (DEFAULT_LIKELIHOOD, "general") and self.model.get("replaced") is None
        )

    @property
    def leaves_likelihood_open(self) -> bool:
        """Whether neither a likelihood was given, nor anything that belongs to a t likelihood."""
        names = "likelihood", "nu", "alpha", "replaced", "schedule"
        return self.automatic and all(self.model.get(name) is None for name in names)

    @property
    def _likelihood(self) -> str:
        given = self.model.get("likelihood")
        return DEFAULT_LIKELIHOOD if given is None else given

    @property
    def _samples_mean(self) -> bool:
        mean = self.model.get("mean", "sample")
        return isinstance(mean, str) and mean == "sample"

    def _is_open(self, name: str) -> bool:
        """Whether this is an option whose default depends on the table, and was not given."""
        return name in defaults.FOR_SUBJECTS and self.model.get(name) is None

    def for_subjects(self) -> "FitOptions":
        """With the defaults of a table whose subjects have random means."""
        used = LIKELIHOODS[self._likelihood].hyperparameters
        chosen = {
            name: value
            for name, value in defaults.FOR_SUBJECTS.items()
            if name in used and self._is_open(name)
        }
        notices = (*self.notices, *(defaults.SUBJECT_NOTICES[name] for name in chosen))
        return replace(self, model=self.model | chosen, notices=notices)

    def for_coarse_columns(self) -> "FitOptions":
        """With the default of a table whose cells say almost nothing about their divisors."""
        notices = (*self.notices, defaults.COARSE_NOTICE)
        return replace(self, model=self.model | {"likelihood": "gaussian"}, notices=notices)

    def checked(self) -> Options:
        """The options of the model, with the defaults of `fit` filled in."""
        keywords = {name: value for name, value in self.model.items() if not self._is_open(name)}
        keywords["likelihood"] = self._likelihood
        if self.replaces_by_default:
            keywords["replaced"] = True
        if keywords.get("scale") is None:
            keywords["scale"] = None if self.automatic else defaults.SCALE
        options = Options(**keywords)
        if self.table.rows.in_use:
            self._check_for_rows(options)
        if self.table.varying and options.graph != "general":
            raise InputError(
                "varying needs graph='general', since each subject moves entries of Theta freely."
            )
        self._check_for_groups(options)
        self._check_for_factors(options)
        return options

    def _check_for_groups(self, options: Options) -> None:
        if self.table.groups is not None and options.graph != "general":
            raise InputError(
                "groups needs graph='general'. On decomposable graphs the prior ties each entry of Theta "
                "to the rest of its graph, so groups with different graphs could not share a partial "
                "correlation."
            )
        if self.difference_prior is None:
            return
        if self.table.groups is None:
            raise InputError("difference_prior needs groups= (--groups). Give those, or leave it out.")
        option_values.hyperparameter("difference_prior", self.difference_prior, 0, 1)

    def _check_for_factors(self, options: Options) -> None:
        """These would be taken from the table as it stands, with its factors still in it."""
        if not self.table.factors:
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
