"""From a DataFrame to a table that can be fitted: checks, advice and standardising."""
