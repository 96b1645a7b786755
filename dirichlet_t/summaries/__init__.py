"""Tables of what a fit found: edges, variables, outliers and evidence."""
