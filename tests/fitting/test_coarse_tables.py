"""The default likelihood of a table of yes-or-no answers."""

import numpy as np
import pytest

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare

LATENT = dt.simulate(dt.chain_precision(5), 600, kind="gaussian").data
ANSWERS = 1.0 * (LATENT > 0.2)


def likelihood_of(table, **options):
    return prepare(table, FitOptions.of(**options)).settings["likelihood"]


def test_only_a_table_of_open_ended_levels_gets_the_gaussian_unasked():
    assert likelihood_of(ANSWERS) == "gaussian"
    assert likelihood_of(np.digitize(LATENT, [-1.5, -0.5, 0.5, 1.5])) == "dirichlet"
    assert likelihood_of(np.c_[ANSWERS[:, :4], LATENT[:, 4]]) == "dirichlet"
    assert likelihood_of(ANSWERS, likelihood="dirichlet") == likelihood_of(ANSWERS, nu=5) == "dirichlet"


@pytest.mark.slow
def test_yes_or_no_answers_converge_with_no_option(tmp_path):
    result = dt.fit(ANSWERS, checkpoint=tmp_path / "run.nc", progress_bar=False)
    assert result.converged
    assert (np.diag(result.edge_probs, 1) > 0.9).all()
    assert any("likelihood='dirichlet'" in notice for notice in result.info.notices)
    with pytest.raises(dt.InputError, match=r"other .*likelihood"):
        dt.fit(ANSWERS, likelihood="dirichlet", checkpoint=tmp_path / "run.nc")
