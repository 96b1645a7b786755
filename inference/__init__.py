"""The paper's studies and the benchmark. Run each from the checkout, as ``python -m inference.NAME``."""
