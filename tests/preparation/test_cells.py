import numpy as np
import pytest
from scipy import integrate, stats

from dirichlet_t.preparation.cells import mean_log_distance, sampled_cells
from dirichlet_t.tables.review import Request


@pytest.mark.parametrize("cut", [0.0, -0.4, 1.27, 3.0, -8.0])
def test_the_target_of_a_pin_agrees_with_quadrature(cut):
    def density(distance):
        return stats.norm.pdf(cut - distance) + stats.norm.pdf(cut + distance)

    expected = integrate.quad(density, 0, 20, weight="alg-loga", wvar=(0, 0))[0]
    assert mean_log_distance(cut) == pytest.approx(expected, abs=1e-8)


@pytest.mark.filterwarnings("error::scipy.integrate.IntegrationWarning")
def test_a_column_with_one_yes_in_ten_is_pinned_without_a_warning():
    rng = np.random.default_rng(0)
    records = np.column_stack([np.arange(100) < 10, rng.normal(size=(100, 2))])
    margins = Request.of(records, "auto", True).review().margins
    pins = sampled_cells(margins, records, *margins.scaling)[1].pins
    assert (pins.strength > 0).tolist() == [True, False, False]
    assert pins.target[0] == pytest.approx(0.0, abs=0.02)
