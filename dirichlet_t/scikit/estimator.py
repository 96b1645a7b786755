"""`NetworkEstimator`. scikit-learn requires its options to be listed one by one."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.fitting.fit import fit
from dirichlet_t.prediction import density, screening
from dirichlet_t.tables.description import NewRows
from dirichlet_t.tables.table import in_pandas

try:
    from sklearn import clone, get_config
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "NetworkEstimator needs scikit-learn 1.6 or later. Install it with: pip install 'scikit-learn>=1.6'"
    ) from error

_NAMING_COLUMNS = "covariates", "series", "time", "groups", "weights"
_NONE_IS_A_VALUE = "covariates", "series", "time", "imputation"


class NetworkEstimator(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """The model of `fit` as a scikit-learn estimator, for pipelines and cross-validation.

    It takes the options of `fit` as keywords, except for `checkpoint` and `drop_rows`. For a prior, None
    stands for the default of `fit`. Options that are left at "auto" are chosen once, in `fit`, and new rows
    are then treated alike. `covariates`, `series`, `time`, `groups` and `weights` must be names of columns of
    the DataFrame `X`, so that they follow its rows into every fold. The progress bar is off by default.

    >>> import dirichlet_t as dt
    >>> y = dt.simulate(dt.chain_precision(5), 300, kind="gaussian").data
    >>> estimator = dt.NetworkEstimator(likelihood="gaussian").fit(y)
    >>> estimator.precision_.shape
    (5, 5)

    Attributes:
        result_: The `Result` of the fit, with its edges, outliers and diagnostics.
        location_: The posterior mean of the variables' means, as in `Result.mean`.
        precision_: The posterior mean of the precision matrix, as in `Result.precision`.
        covariance_: The inverse of `precision_`. Under a t likelihood it is the scale matrix, which describes
            the ordinary cells. It leaves out what covariates and hidden factors explain.
        n_features_in_: The number of columns of `X`.
        feature_names_in_: The names of those columns, if they are all text.
    """

    def __init__(
        self,
        *,
        likelihood: str | None = None,
        graph: str = "general",
        margins: str | Mapping[Any, str] = "auto",
        replaced: Any = None,
        covariates: Any = "auto",
        effects: Any = "auto",
        lags: int | str = "auto",
        past: str = "auto",
        series: Any = "auto",
        time: Any = "auto",
        varying: bool | str = "auto",
        groups: Any = None,
        factors: int | str = "auto",
        compositional: Any = "auto",
        weights: Any = None,
        imputation: Any = "auto",
        missing: Any = (),
        exclude: Any = (),
        as_is: Any = (),
        nu: Any = None,
        alpha: Any = None,
        row_alpha: Any = None,
        edge_prior: Any = None,
        difference_prior: Any = None,
        scale: Any = None,
        delta: Any = 1.0,
        rho: Any = None,
        slab_scale: float | None = None,
        mean: Any = "sample",
        schedule: Any = None,
        standardize: bool = True,
        num_chains: int = 4,
        num_warmup: int | None = None,
        num_samples: int | None = None,
        tolerance: float | None = None,
        chain_method: str = "auto",
        device: Any = "auto",
        seed: int = 0,
        progress_bar: bool = False,
        cache: bool = True,
    ) -> None:
        options = dict(locals())
        for name in self._get_param_names():
            setattr(self, name, options[name])

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model.

        Args:
            X: A DataFrame or a 2-D array, with one observation in each row. Cells may be missing.
            y: It is ignored.

        Returns:
            The estimator itself.
        """
        given = self.get_params(deep=False).items()
        options = {name: value for name, value in given if value is not None or name in _NONE_IS_A_VALUE}
        table = self._checked(X, reset=True)
        for name in options.keys() & _NAMING_COLUMNS:
            if np.ndim(options[name]) > 1 or np.size(options[name]) == len(table):
                raise InputError(
                    f"Put the values of {name} among the columns of X, and give {name}= their names."
                )
        self.result_ = fit(table, **options)
        self.location_ = self.result_.mean.to_numpy()
        self.precision_ = self.result_.precision.to_numpy()
        self.covariance_ = np.linalg.inv(self.precision_)
        return self

    def transform(self, X: Any) -> Any:
        """Fill in the missing and the wrong cells, with the values expected from the rest of each row.

        A row's answer does not depend on the other rows, unless `lags` makes those its past.

        Args:
            X: Rows with the columns of the fitted table.

        Returns:
            An array of the shape of `X`, or a DataFrame after ``set_output(transform="pandas")``. Columns
            that are not variables, such as covariates, pass through unchanged.
        """
        table, rows = self._new_rows(X)
        contents = self.result_._contents
        cleaned = screening.screen(contents, [rows], self._seed, alone=True).cleaned.to_numpy()
        if table.shape == cleaned.shape:
            return cleaned
        whole = pd.DataFrame(table, copy=True)
        whole[contents.columns] = cleaned
        # An array could hold columns of text only by making objects of the numbers too.
        container = getattr(self, "_container", None) or get_config()["transform_output"]
        return whole.to_numpy() if container == "default" else whole

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose what `transform` returns: "default" for an array, "pandas" or "polars"."""
        if transform is not None:
            self._container = transform
        return super().set_output(transform=transform)

    def __sklearn_clone__(self) -> Self:
        """A JAX device cannot be copied, so the clone shares it."""
        options = self.get_params(deep=False)
        device = options.pop("device")
        twin = type(self)(
            **{name: clone(value, safe=False) for name, value in options.items()}, device=device
        )
        return twin.set_output(transform=getattr(self, "_container", None))

    def score_samples(self, X: Any) -> np.ndarray:
        """The log posterior predictive density of each row, in the data's units.

        Args:
            X: Rows with the columns of the fitted table. Missing cells are integrated out.

        Returns:
            A number for each row, as in `Result.log_predictive_density`. A row that lacks a past has NaN.
        """
        _, rows = self._new_rows(X)
        found = density.log_predictive_density(
            self.result_._contents, [rows], self._seed, density.NUM_SIMULATED_DRAWS, alone=True
        )
        scores = np.full(len(rows.records), np.nan)
        scores[slice(None) if rows.regressors is None else rows.regressors.usable] = found.rows["log_density"]
        return scores

    def score(self, X: Any, y: Any = None) -> float:
        """The mean of `score_samples`. Higher is better, so `GridSearchCV` can choose options by it.

        Args:
            X: Rows that were held out of the fit.
            y: It is ignored.
        """
        return float(np.nanmean(self.score_samples(X)))

    @property
    def _seed(self) -> int:
        return self.result_.info.seed or 0

    def _new_rows(self, X: Any) -> tuple[Any, NewRows]:
        check_is_fitted(self)
        table = self._checked(X, reset=False)
        description = self.result_._contents.description
        is_by_position = isinstance(table, pd.DataFrame) and not description.columns.isin(table.columns).all()
        if is_by_position and not hasattr(self, "feature_names_in_"):  # scikit-learn has warned of the names
            table = table.set_axis(range(table.shape[1]), axis=1)
        return table, NewRows.joined(list(description.new_rows(table)))

    def _checked(self, X: Any, reset: bool) -> Any:
        """A pandas or Polars frame keeps its labels, categories and text. Anything else must be numbers."""
        if isinstance(frame := in_pandas(X), pd.DataFrame):
            return validate_data(self, frame, reset=reset, skip_check_array=True)
        least = 2 if reset else 1
        return validate_data(
            self,
            X,
            reset=reset,
            dtype=np.float64,
            ensure_all_finite="allow-nan",
            ensure_min_samples=least,
            ensure_min_features=least,
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
