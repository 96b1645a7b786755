"""The options `covariates`, `lags` and `series`, and the columns that they set aside."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.reading.arrange import positions
from dirichlet_t.reading.notes import quoted
from dirichlet_t.tables.table import Table, in_pandas

_MOST_NAMES = 200  # a longer list holds values
_AS_TEXT = "If read_table left it out as text, keep it with text_columns=."


@dataclass(frozen=True)
class RowOptions:
    NAMES: ClassVar[str] = "covariates, lags or series"

    covariates: Any = None
    lags: int = 0
    series: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "lags", arguments.whole_number("lags", self.lags, 0))
        if isinstance(self.covariates, list | tuple | pd.Index) and not len(self.covariates):
            object.__setattr__(self, "covariates", None)

    @property
    def in_use(self) -> bool:
        return self.covariates is not None or self.series is not None or self.lags > 0

    @property
    def names(self) -> list[str]:
        """The columns of the table that are no variables."""
        return [*(_names(self.covariates) or ()), *(_names(self.series) or ())]

    def side(self, table: Table) -> tuple[pd.DataFrame, str | None]:
        """The covariates and the series, under names that are text, and the name of the series."""
        covariates = _columns("covariates", self.covariates, table)
        series = _columns("series", self.series, table)
        if series.shape[1] > 1:
            raise InputError(
                "series must be one column. Join several into one, as with data.a + '/' + data.b."
            )
        return covariates.assign(**dict(series.items())), next(iter(series), None)


def label_columns(rows: pd.Index) -> pd.DataFrame:
    """The labels of the rows as columns. Those without a name are called ""."""
    levels = (rows.get_level_values(place) for place in range(rows.nlevels))
    return pd.DataFrame(
        {"" if level.name is None else str(level.name): level.array for level in levels}, rows
    )


def given_apart(option: str, given: Any, rows: pd.Index) -> pd.DataFrame:
    """Matched by the labels of the rows where both have some, and otherwise by position."""
    given = in_pandas(given)
    labelled = isinstance(given, pd.DataFrame | pd.Series) and not isinstance(given.index, pd.RangeIndex)
    try:
        frame = pd.DataFrame(
            given
            if isinstance(given, pd.DataFrame | pd.Series | pd.Categorical | dict | list)
            else np.asarray(given)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{option} must be names of columns, a DataFrame or an array: {error}") from None
    if labelled and not frame.index.equals(rows) and not rows.equals(pd.RangeIndex(len(rows))):
        if not frame.index.is_unique or not rows.isin(frame.index).all():
            raise InputError(
                f"{option} does not have each of the table's row labels once. Label it as the table is, or "
                "give an array."
            )
        frame = frame.loc[rows]
    if len(frame) != len(rows):
        raise InputError(
            f"{option} has {len(frame):,} rows, but the table has {len(rows):,}. Give one for each."
        )
    if isinstance(frame.columns, pd.RangeIndex):
        frame.columns = pd.Index(["series" if option == "series" else f"x{k}" for k in frame.columns])
    frame = frame.set_axis(rows).rename(columns=str)
    if not frame.columns.is_unique:
        raise InputError(
            f"{option} has {quoted(frame.columns[frame.columns.duplicated()][0])} twice. Leave one out."
        )
    return frame


def _names(given: Any) -> list[str] | None:
    """None if values were given. Values repeat or have fractions, as names do not."""
    if isinstance(given, str | int | np.integer):
        return [str(given)]
    if not isinstance(given, list | tuple | pd.Index) or len(given) > _MOST_NAMES:
        return None
    if not all(isinstance(name, str | int | np.integer | tuple) for name in given):
        return None
    names = list(map(str, given))
    return names if len(set(names)) == len(names) or len(names) < 4 else None


def _columns(option: str, given: Any, table: Table) -> pd.DataFrame:
    if given is None:
        return pd.DataFrame(index=table.rows)
    if (names := _names(given)) is None:
        return given_apart(option, given, table.rows)
    known = table.side.assign(
        **{name: column.array for name, column in label_columns(table.rows).items() if name not in table.side}
    )
    if not set(names) <= set(known):
        try:
            positions(names, [*filter(None, known), *table.columns], option)
        except InputError as error:
            raise InputError(f"{error} {_AS_TEXT}") from None
    return known[list(dict.fromkeys(names))]
