"""The design of a table: the columns that shift the means of its rows, and the order of the rows."""

EFFECTS = ("line", "curve", "levels")
