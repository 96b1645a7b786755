"""Groups of rows, each with a network of its own. `values.py` defines the groups' precisions."""
