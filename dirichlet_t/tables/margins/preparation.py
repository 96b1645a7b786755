"""From the user's data and `margins` to a table, its margins, and what to say about them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from dirichlet_t.reading.notes import Notes
from dirichlet_t.tables.margins import request
from dirichlet_t.tables.margins.choice import choose_margins
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.table import Table, as_table


@dataclass(frozen=True)
class Request:
    """A table, and the kind asked for each of its columns."""

    table: Table
    kinds: list[str]

    @staticmethod
    def of(data: Any, margins: Any, automatic: bool) -> "Request":
        """Unless `automatic`, a column whose kind is not named stays continuous."""
        plain = isinstance(margins, str) and margins in ("continuous", *["auto"] * (not automatic))
        table = as_table(data, for_margins=True, categories=not plain)
        kinds = request.requested_kinds(margins, table.columns)
        return Request(table, [kind if automatic or kind != "auto" else "continuous" for kind in kinds])

    @property
    def described(self) -> str | dict[str, str]:
        """As a plain value for a file."""
        named = pd.Series(self.kinds, self.table.columns.map(str))
        return self.kinds[0] if named.nunique() == 1 else named[named != "auto"].to_dict()

    def choose(self) -> Margins:
        return choose_margins(self.table, self.kinds)

    def settle(
        self, margins: Margins | None = None, notices: Sequence[str] = (), finds_outliers: bool = True
    ) -> tuple[Table, Margins]:
        """Choose the margins unless they are known, warn, and add what was said to the table."""
        margins = margins or self.choose()
        notes = Notes(
            [*request.notices(margins, self.table.columns, self.kinds), *notices],
            list(request.warnings(self.table, self.kinds, finds_outliers)),
        )
        notes.announce()
        said = {
            "notices": (*self.table.notices, *notes.notices),
            "warnings": (*self.table.warnings, *notes.warnings),
        }
        return replace(self.table, **said), margins  # type: ignore[arg-type]
