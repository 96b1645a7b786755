"""Inspect a table, and settle every option that the user left to the fit. Nothing here imports JAX."""
