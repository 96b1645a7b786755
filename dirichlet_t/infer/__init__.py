"""The updates, the sweep that composes them, and the adapters that run it."""
