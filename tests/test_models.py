"""Each file in models/ runs, and recovers what it simulates."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

pytestmark = pytest.mark.slow


def run(name):
    """The variables that the file leaves behind."""
    path = Path(__file__).parents[1] / "models" / f"{name}.py"
    return SimpleNamespace(**runpy.run_path(str(path), run_name="__main__"))


def largest_error(result, name, truth):
    return np.abs(result.draws[name].mean((0, 1)) - truth).max()


def test_robust_regression_beats_its_gaussian_twin():
    script = run("regression")
    x, y, coefficients, adjacency = script.simulate()
    results = script.result, script.fit(x, y, 500, likelihood="gaussian")
    errors = [largest_error(result, "coefficients", coefficients) for result in results]
    precisions = [result.compare(adjacency).average_precision for result in results]
    print("Largest errors:", errors, "Average precisions:", precisions)
    assert errors[0] < min(0.25, errors[1])
    assert precisions[0] > max(0.85, precisions[1])


def test_autoregression():
    script = run("autoregression")
    _, transition, adjacency = script.simulate()
    assert largest_error(script.result, "transition", transition) < 0.15
    assert script.result.compare(adjacency).roc_auc == 1


def test_groups():
    script = run("groups")
    group, y, means, adjacency = script.simulate()
    assert largest_error(script.result, "means", means) < 0.5
    assert script.result.compare(adjacency).roc_auc == 1
    assert np.abs(script.result.imputed - means[group]).to_numpy()[np.isnan(y)].mean() < 0.6


def test_dose_response():
    script = run("dose_response")
    lower, upper = np.quantile(script.result.draws["midpoint"], [0.005, 0.995])
    assert 1.2 < lower < script.MIDPOINT < upper < 3.3
    assert script.result.differences()[["source", "target"]].values.tolist() == [["marker_a", "fatigue"]]
    chain = np.eye(6, k=1, dtype=bool) | np.eye(6, k=-1, dtype=bool)
    assert ((script.result.groups["younger"].edge_probs.to_numpy() > 0.5) == chain).all()
