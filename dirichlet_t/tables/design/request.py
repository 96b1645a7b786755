"""The options that say how rows differ and follow each other, and the columns that they set aside."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.reading.arrange import positions
from dirichlet_t.reading.notes import quoted
from dirichlet_t.tables.design import EFFECTS
from dirichlet_t.tables.design.times import UNNAMED_LABELS
from dirichlet_t.tables.table import Table, in_pandas, without_arrow_types

PASTS = ("recorded", "adjusted")
_COLUMNS = ("covariates", "series", "groups", "time", "weights")
_MOST_NAMES = 200  # a longer list holds values
_AS_TEXT = "If read_table left it out as text, keep it with text_columns=."


@dataclass(frozen=True)
class RowOptions:
    """`fit` describes them. Here none is "auto".

    Attributes:
        first_format: For a run that goes on from a checkpoint of an earlier format, that format.
    """

    NAMES: ClassVar[str] = "covariates, lags, series or groups"

    covariates: Any = None
    lags: int = 0
    series: Any = None
    time: Any = None
    groups: Any = None
    weights: Any = None
    effects: Any = "line"
    past: str = "recorded"
    varying: bool = False
    first_format: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "lags", arguments.whole_number("lags", self.lags, 0))
        if isinstance(self.weights, list | tuple | pd.Index):  # these are values, even if they all differ
            object.__setattr__(self, "weights", np.array(self.weights, object))
        arguments.choice("past, unless it is 'auto',", self.past, PASTS)
        if not isinstance(self.varying, bool | np.bool_):
            raise InputError(f"varying must be True, False or 'auto', not {self.varying!r}.")
        if not isinstance(self.effects, Mapping):
            arguments.choice("effects, unless it is 'auto' or a dict,", self.effects, ["line"])
        for name, effect in self.effects.items() if isinstance(self.effects, Mapping) else ():
            arguments.choice(f"effects[{quoted(name)}]", effect, EFFECTS)
        for option in "covariates", "time":
            given = getattr(self, option)
            if isinstance(given, list | tuple | pd.Index) and not len(given):
                object.__setattr__(self, option, None)

    @property
    def in_use(self) -> bool:
        return self.lags > 0 or any(
            given is not None for given in (self.covariates, self.series, self.groups)
        )

    @property
    def names(self) -> list[str]:
        """The columns of the table that are not variables."""
        return [name for option in _COLUMNS for name in _names(getattr(self, option)) or ()]

    def effect_of(self, covariate: str) -> str:
        effects = self.effects if isinstance(self.effects, Mapping) else {}
        return next((effect for name, effect in effects.items() if str(name) == covariate), "line")

    def check_effects(self, covariates: list[str]) -> None:
        for name in self.effects if isinstance(self.effects, Mapping) else ():
            if str(name) not in covariates:
                raise InputError(f"effects names {quoted(name)}, which is not in covariates= (--covariates).")

    def of_rows(self, rows: pd.Index, kept: np.ndarray, has_labels: bool) -> "RowOptions":
        """For a table that keeps only some of its `rows`. Values that were given apart follow them."""
        changes = {}
        for option in _COLUMNS:
            given = getattr(self, option)
            if option == "time" and isinstance(given, pd.Index) and given.equals(rows):
                changes[option] = rows[kept]
            elif given is not None and given is not False and _names(given) is None:
                changes[option] = given_apart(option, given, rows, has_labels).iloc[kept]
        return replace(self, **changes)

    def times(self, table: Table) -> pd.DataFrame:
        """The columns of `time`, from coarse to fine."""
        if isinstance(self.time, pd.Index) and self.time.equals(table.rows):
            return label_columns(table.rows).rename(columns={"": UNNAMED_LABELS})
        return _columns("time", None if self.time is False else self.time, table)

    def weight_column(self, table: Table) -> pd.DataFrame:
        return _columns("weights", self.weights, table)

    def side(self, table: Table) -> tuple[pd.DataFrame, str | None, str | None]:
        """The covariates, the series and the groups, under names that are text, and the last two names."""
        covariates = _columns("covariates", self.covariates, table)
        series = _one_column("series", self.series, table)
        groups = _one_column("groups", self.groups, table)
        side = covariates.assign(**dict(series.items()) | dict(groups.items()))
        return side, next(iter(series), None), next(iter(groups), None)


def label_columns(rows: pd.Index) -> pd.DataFrame:
    """The labels of the rows as columns. A single one without a name is called ""."""
    columns = {}
    for place, name in enumerate(rows.names):
        unnamed = f"level_{place}" if rows.nlevels > 1 else ""
        columns[unnamed if name is None else str(name)] = rows.get_level_values(place).array
    return pd.DataFrame(columns, rows)


def side_by_side(*frames: pd.DataFrame) -> pd.DataFrame:
    """The columns of frames that have the same rows. Of several with one name, the last counts."""
    columns = {name: column.array for frame in frames for name, column in frame.items()}
    return pd.DataFrame(columns, frames[0].index)


def given_apart(option: str, given: Any, rows: pd.Index, has_labels: bool = True) -> pd.DataFrame:
    """Matched by the labels of the rows where both sides have some, and otherwise by position."""
    has_labels &= isinstance(given, pd.DataFrame | pd.Series)
    given = in_pandas(given)
    keeps_types = isinstance(given, pd.DataFrame | pd.Series | pd.Index | pd.Categorical | dict | list)
    try:
        frame = pd.DataFrame(given if keeps_types else np.asarray(given))
    except (TypeError, ValueError) as error:
        raise InputError(f"{option} must be names of columns, a DataFrame or an array: {error}") from None
    if has_labels and not frame.index.equals(rows):
        frame = _aligned(option, frame, rows)
    if len(frame) != len(rows):
        raise InputError(
            f"{option} has {len(frame):,} rows, but the table has {len(rows):,}. Give one for each."
        )
    if isinstance(frame.columns, pd.RangeIndex):
        is_alone = option != "covariates" and frame.shape[1] == 1
        stem = "x" if option == "covariates" else option
        frame.columns = pd.Index([option if is_alone else f"{stem}{k}" for k in frame.columns])
    frame = without_arrow_types(frame).set_axis(rows).rename(columns=str)
    if not frame.columns.is_unique:
        raise InputError(
            f"{option} has {quoted(frame.columns[frame.columns.duplicated()][0])} twice. Leave one out."
        )
    return frame


def _aligned(option: str, frame: pd.DataFrame, rows: pd.Index) -> pd.DataFrame:
    """Numbers from 0 count as labels only if they match those of the other side, as after a sort."""
    numbers = pd.RangeIndex(len(rows))
    is_numbered = rows.equals(numbers) or frame.index.equals(pd.RangeIndex(len(frame)))
    matches = frame.index.is_unique and rows.nlevels == frame.index.nlevels and rows.isin(frame.index).all()
    if matches and (not is_numbered or (rows.is_unique and len(frame) == len(rows))):
        return frame.loc[rows]
    if not is_numbered and not isinstance(frame.index, pd.RangeIndex):
        raise InputError(
            f"{option} does not have each of the table's row labels once. Label it as the table is, or give "
            "an array."
        )
    return frame


def _names(given: Any) -> list[str] | None:
    """None if values were given. Values repeat or have fractions, as names do not."""
    if isinstance(given, bool):
        return None
    if isinstance(given, str | int | np.integer):
        return [str(given)]
    if not isinstance(given, list | tuple | pd.Index) or len(given) > _MOST_NAMES:
        return None
    if not all(isinstance(name, str | int | np.integer | tuple) for name in given):
        return None
    names = list(map(str, given))
    return names if len(set(names)) == len(names) or len(names) < 4 else None


def _one_column(option: str, given: Any, table: Table) -> pd.DataFrame:
    found = _columns(option, given, table)
    if found.shape[1] > 1:
        raise InputError(
            f"{option} must be one column. Join several into one, as with data.a + '/' + data.b."
        )
    return found


def _columns(option: str, given: Any, table: Table) -> pd.DataFrame:
    if given is None:
        return pd.DataFrame(index=table.rows)
    if (names := _names(given)) is None:
        return given_apart(option, given, table.rows, table.has_labels)
    known = side_by_side(label_columns(table.rows), table.side)
    if UNNAMED_LABELS not in known:
        known = known.rename(columns={"": UNNAMED_LABELS})
    if not set(names) <= set(known):
        try:
            positions(names, [*filter(None, known), *table.columns], option)
        except InputError as error:
            raise InputError(f"{error} {_AS_TEXT}") from None
    return known[list(dict.fromkeys(names))]
