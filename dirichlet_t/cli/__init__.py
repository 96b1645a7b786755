"""The ``dirichlet-t`` command. The library never imports it."""

from dirichlet_t.cli.commands import app, main

__all__ = ["app", "main"]
