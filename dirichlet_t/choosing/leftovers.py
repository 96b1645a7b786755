"""The columns that are not variables, and for which no choice found a use."""

from collections import defaultdict
from collections.abc import Iterator

from dirichlet_t.choosing.choices import Finding
from dirichlet_t.choosing.source import View
from dirichlet_t.reading.notes import as_is_option, listed, named, quoted
from dirichlet_t.tables.design.times import time_like_columns


def unused_columns(view: View) -> Iterator[Finding]:
    table, options = view.table, view.options
    used = view.rows.names
    if options.lags and options.time is None:  # the fit then looks for dates itself
        used += time_like_columns(table.side, 0 * view.origins[0])
    by_reason = defaultdict(list)
    for name in table.side.columns.drop(used, errors="ignore"):
        by_reason[options.set_aside.get(name, "items" if name in table.items else "text")].append(name)
    for reason, names in by_reason.items():
        left_out = f"Left out {named('column', names)}"
        if reason == "items":
            answers = listed(sorted(map(str, table.side[names[0]].dropna().unique())))
            evidence = f"{left_out}: text."
            action = f"To keep the answers {answers}, list them in rising order in levels= (--levels)."
        elif reason == "text":
            evidence = f"{left_out}: text, such as {quoted(next(iter(table.side[names[0]].dropna()), ''))}."
            action = (
                "Groups can be covariates= (--covariates). Ordered answers need levels= (--levels), or an "
                "ordered categorical."
            )
        else:
            evidence = f"{left_out}: {'it' if len(names) == 1 else 'each'} {reason}."
            action = f"To keep that as a variable, use {as_is_option(names)}."
        yield Finding({"exclude": names}, evidence, action)
