"""What makes the networks of groups incomparable, although the whole table is sound."""

from dataclasses import replace

from dirichlet_t.choosing.layout import codes_of
from dirichlet_t.choosing.redundancy import linear_relation
from dirichlet_t.choosing.refusals import refuse_unseen_pairs
from dirichlet_t.choosing.source import View
from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import as_is_option, listed, quoted
from dirichlet_t.tables.design.groups import MOST_GROUPS


def refuse_within_groups(view: View) -> None:
    """A sum of other columns, or a pair that is never seen together, in the rows of one group."""
    side, _, name = view.rows.side(view.table)
    if name is None or view.options.as_is is True or side[name].nunique() > MOST_GROUPS:
        return
    codes = codes_of(side[name])
    for number in range(codes.max() + 1):
        rows = codes == number
        own = replace(
            view, table=replace(view.table, values=view.table.values[rows], rows=view.table.rows[rows])
        )
        if (own.variables.nunique() < 2).any():  # the review of the table has a plainer message for that
            continue
        place = f"In the group {quoted(side[name][rows].iloc[0])} of {quoted(name)}:"
        try:
            refuse_unseen_pairs(own)
            found = next(iter(linear_relation(own)), None)
        except InputError as error:
            raise InputError(f"{place} {error}") from None
        if found is not None and (names := found.settings.get("exclude")):
            raise InputError(
                f"{place} {found.evidence} That is not so in the whole table, so the groups would seem to "
                "differ for that reason alone. Leave a column out with exclude= (--exclude), such as "
                f"{listed(names[:1])}. To keep it, use {as_is_option(names)}."
            )
