"""The moves, and the sweep that composes them."""
