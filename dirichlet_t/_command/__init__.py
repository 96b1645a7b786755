"""The parts of the ``dirichlet-t`` command. The library never imports them."""
