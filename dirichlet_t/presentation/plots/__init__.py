"""Matplotlib figures of a result. Nothing here changes a global setting."""
