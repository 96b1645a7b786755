import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def clean():
    """A small labelled table with an accent in a name and one missing cell."""
    values = (np.random.default_rng(0).normal(size=(12, 4)) * [1, 10, 300, 0.1]).round(4)
    values[2, 1] = np.nan
    rows = pd.Index([f"s{i}" for i in range(12)], name="sample")
    return pd.DataFrame(values, rows, ["alpha", "Größe", "mass", "dose"])


@pytest.fixture
def write(tmp_path):
    """Save text or bytes exactly as given, and return the path."""

    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
