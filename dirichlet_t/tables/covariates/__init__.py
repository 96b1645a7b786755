"""Rows that are not exchangeable: what their means depend on, and in which order they come."""
