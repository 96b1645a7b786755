"""``python -m dirichlet_t`` is the ``dirichlet-t`` command."""

from dirichlet_t.cli.commands import main

if __name__ == "__main__":
    main()
