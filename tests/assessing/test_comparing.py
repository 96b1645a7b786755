"""Leave-one-out comparisons, against fits that really leave each row out."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import dirichlet_t as dt

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")
arviz = pytest.importorskip("arviz")

PLAIN = {"margins": "continuous", "lags": 0, "factors": 0, "as_is": True, "progress_bar": False}
RUN = {"num_chains": 1, "num_warmup": 64, "num_samples": 512}
TABLE = dt.simulate(dt.chain_precision(4), 40, kind="classical", seed=3).data


def fitted(table, likelihood, **options):
    return dt.fit(table, likelihood=likelihood, **PLAIN | RUN | options)


@pytest.fixture(scope="module")
def fits():
    return {name: fitted(TABLE, name) for name in ("gaussian", "classical")}


@pytest.fixture(scope="module")
def compared(fits):
    return dt.compare(fits, progress_bar=False)


def test_heavy_tails_put_the_t_first(compared):
    assert compared.index.tolist() == ["classical", "gaussian"]
    assert compared["elpd_diff"].tolist() == pytest.approx([0, -np.diff(compared["elpd"])[0]])
    assert compared.sentence.startswith("'classical' predicts new rows best")
    assert len(compared.plot(ax=Figure().add_subplot()).get_yticks()) == 2


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", ["gaussian", "classical"])
def test_the_score_is_that_of_fits_without_each_row(compared, likelihood):
    tables = [np.delete(TABLE, row, axis=0) for row in range(len(TABLE))]
    refits = dt.fit_many(tables, likelihood=likelihood, **PLAIN, **RUN)
    scores = [
        refit.log_predictive_density([row], progress_bar=False).total
        for refit, row in zip(refits, TABLE, strict=True)
    ]
    assert compared.loc[likelihood, "elpd"] == pytest.approx(
        sum(scores), abs=compared.loc[likelihood, "se"] / 4
    )


def test_rescaling_a_column_changes_no_difference(fits, compared):
    rescaled = dt.compare({name: fitted(TABLE * [1, 1024, 1, 1], name) for name in fits}, progress_bar=False)
    np.testing.assert_allclose(rescaled["elpd_diff"], compared["elpd_diff"], atol=1e-6)
    np.testing.assert_allclose(rescaled["elpd"], compared["elpd"] - len(TABLE) * np.log(1024), atol=1e-6)


def test_arviz_finds_the_same_score_in_an_exported_result(fits, compared):
    found = arviz.loo(fits["classical"].to_arviz())
    score = found.elpd_loo if arviz.__version__.startswith("0.") else found.elpd
    assert score == pytest.approx(compared.loc["classical", "elpd"], abs=1)


def test_other_tables_and_other_scales_are_refused(fits):
    with pytest.raises(dt.InputError, match="same cells"):
        dt.compare({"all": fits["gaussian"], "fewer": fitted(TABLE[1:], "gaussian")})
    ordinal = fitted(TABLE, "gaussian", margins={0: "ordinal"}, num_samples=8)
    with pytest.raises(dt.InputError, match="a density and a probability"):
        dt.compare({"exact": fits["gaussian"], "ordinal": ordinal})
