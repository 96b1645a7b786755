"""`fit_many`, and fits with many chains. Most share their shape, and so their program, with test_fit.py."""

import multiprocessing
import os
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import jax
import numpy as np
import pytest

import dirichlet_t as dt
from dirichlet_t.compiling import executables
from dirichlet_t.running import checkpoint_file, dispatch, runner
from dirichlet_t.running.packing import Packing
from dirichlet_t.running.runner import Runner

TABLES = [dt.simulate(dt.chain_precision(6), 150 + i, kind="gaussian", seed=i).data for i in range(3)]
RUN = {"num_chains": 2, "num_warmup": 16, "num_samples": 24, "progress_bar": False}

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


@pytest.fixture(scope="module")
def one_by_one():
    return [dt.fit(table, seed=5 + number, **RUN) for number, table in enumerate(TABLES)]


def assert_same(results, expected):
    for result, wanted in zip(results, expected, strict=True):
        np.testing.assert_allclose(result.chain_edge_probs, wanted.chain_edge_probs, rtol=1e-8, atol=1e-12)
        np.testing.assert_allclose(result.tau, wanted.tau, rtol=1e-8)
        assert result.info.seed == wanted.info.seed
        assert result.info.num_samples == wanted.info.num_samples


def test_each_table_gets_the_result_of_fit_from_the_same_program(one_by_one, monkeypatch):
    monkeypatch.setattr(executables, "compiler_options", None)
    with pytest.warns(dt.ConvergenceWarning, match="3 of the 3 fits did not converge") as caught:
        assert_same(dt.fit_many(iter(TABLES), seed=5, **RUN), one_by_one)
    assert len(caught) == 1


def test_an_executor_and_checkpoints(one_by_one, tmp_path, monkeypatch):
    with ThreadPoolExecutor(2) as threads:
        assert_same(dt.fit_many(TABLES, threads, seed=5, checkpoint=tmp_path / "runs", **RUN), one_by_one)
    monkeypatch.setattr(Runner, "advance", None)
    assert_same(dt.fit_many(TABLES, seed=5, checkpoint=tmp_path / "runs", **RUN), one_by_one)


def test_what_an_executor_loses_is_fitted_here(one_by_one):
    class Forgetful:
        def submit(self, function, job):
            future = Future()
            if job.number == 1:
                future.set_exception(ConnectionError("gone"))
            else:
                future.set_result(function(job))
            return future

    with pytest.warns(dt.DirichletTWarning, match="no result for table 1.*gone"):
        assert_same(dt.fit_many(TABLES, Forgetful(), seed=5, **RUN), one_by_one)


def test_a_sampler_that_fails_costs_no_other_table(monkeypatch):
    begin = Runner.begin

    def fail_on_the_second(self, num_warmup):
        if self._packing.inputs([0])[0] == 1:
            raise FloatingPointError("singular")
        return begin(self, num_warmup)

    monkeypatch.setattr(Runner, "begin", fail_on_the_second)
    with pytest.raises(FloatingPointError, match="table 1") as caught:
        dt.fit_many(TABLES, **RUN)
    assert [result is None for result in caught.value.results] == [False, True, False]


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ([TABLES[0], TABLES[1] * np.inf, TABLES[2]], {}, "Nothing was fitted, because of table 1"),
        (TABLES[0], {}, "list of tables"),
        ("table.csv", {}, "list of tables"),
        (TABLES, {"likelihood": "normal"}, "^likelihood"),
        (TABLES, {"executor": 4}, "executor must be"),
    ],
)
def test_bad_input_is_named_before_anything_runs(tables, options, message, monkeypatch):
    monkeypatch.setattr(Runner, "begin", None)
    with pytest.raises(dt.InputError, match=message):
        dt.fit_many(tables, **options)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_pool_is_refused():
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    with pool, pytest.raises(dt.InputError, match="spawn"):
        dt.fit_many(TABLES, pool, **RUN)


def test_the_workers_resolve_the_device(one_by_one, monkeypatch):
    """This process has no GPU. The stand-in for a worker runs on the CPU what it was asked to run on one."""
    asked = []

    def on_a_worker(job):
        asked.append(job.options.device)
        job.options.device = "cpu"
        return run_job(job)

    run_job = dispatch.run_job
    monkeypatch.setattr(dispatch, "run_job", on_a_worker)
    with ThreadPoolExecutor(1) as workers:
        assert_same(dt.fit_many(TABLES, workers, seed=5, device="gpu", **RUN), one_by_one)
    assert asked == ["gpu"] * 3


def test_chains_that_take_turns_for_lack_of_memory_give_the_same_result(one_by_one, monkeypatch):
    for module in dispatch, runner:
        monkeypatch.setattr(module, "chains_that_fit", lambda *_: 1)
    assert_same(dt.fit_many(TABLES, seed=5, chain_method="vectorized", **RUN), one_by_one)


@pytest.mark.slow
def test_a_table_that_fails_at_its_start_does_not_hold_up_its_batch(monkeypatch):
    first_histories = Packing.first_histories

    def singular_in_the_second(self, chains):
        if self.inputs([0])[0] == 1:
            chains = chains._replace(state=chains.state._replace(precision=np.nan * chains.state.precision))
        return first_histories(self, chains)

    monkeypatch.setattr(Packing, "first_histories", singular_in_the_second)
    with pytest.raises(FloatingPointError, match="table 1") as caught:
        dt.fit_many(TABLES, likelihood="gaussian", chain_method="vectorized", **RUN)
    assert [result is None for result in caught.value.results] == [False, True, False]


def test_no_tables_give_no_results():
    assert dt.fit_many([], progress_bar=False) == []


@pytest.mark.parametrize(
    "traced", [jax.vmap(dt.fit), jax.jit(lambda _: dt.fit(TABLES[0])), jax.jit(dt.fit_many)]
)
def test_a_traced_fit_points_to_the_page_on_studies(traced):
    with pytest.raises(dt.InputError, match=r"docs/simulation-studies\.md"):
        traced(np.stack([TABLES[0]] * 2))


@pytest.mark.slow
@pytest.mark.parametrize("lockstep", [False, True])
def test_tables_in_one_program_each_stop_where_fit_does(lockstep):
    options = {"likelihood": "gaussian", "num_chains": 2, "tolerance": 0.004, "progress_bar": False}
    options["schedule"] = dt.Schedule(lockstep=lockstep)
    expected = [dt.fit(table, seed=number, **options) for number, table in enumerate(TABLES)]
    assert_same(dt.fit_many(TABLES, chain_method="vectorized", **options), expected)


@pytest.mark.slow
def test_a_dask_cluster_loses_no_result_when_a_worker_dies(one_by_one, tmp_path):
    from distributed import Client, LocalCluster

    def die_once(function, job):
        if job.number == 1 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return function(job)

    class Unlucky:
        def submit(self, function, job):
            return executor.submit(die_once, function, job)

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client, warnings.catch_warnings(record=True) as caught:
        executor = client.get_executor()
        results = dt.fit_many(TABLES, Unlucky(), seed=5, **RUN)
    assert (tmp_path / "died").exists()
    assert not any("takes over" in str(warning.message) for warning in caught)
    assert_same(results, one_by_one)


@pytest.fixture(scope="module")
def many_chains():
    return dt.fit(TABLES[0], likelihood="gaussian", num_chains=128, progress_bar=False)


def test_many_chains_stop_a_few_sweeps_after_warmup_and_agree_with_a_long_run(many_chains):
    long = dt.fit(TABLES[0], likelihood="gaussian", num_samples=4096, seed=1, progress_bar=False)
    assert many_chains.converged
    assert many_chains.info.num_samples <= 16
    errors = np.hypot(many_chains.edge_mcse, long.edge_mcse)
    assert ((many_chains.edge_probs - long.edge_probs).abs() <= 4.5 * errors + 1e-3).all(axis=None)
    np.testing.assert_allclose(many_chains.precision, long.precision, atol=0.03)


def test_many_chains_keep_one_pooled_sum_and_resume(many_chains, tmp_path, monkeypatch):
    saved = []
    write = checkpoint_file.write_checkpoint
    monkeypatch.setattr(
        checkpoint_file, "write_checkpoint", lambda *given: saved.append(given[2]) or write(*given)
    )
    options = {"likelihood": "gaussian", "num_chains": 64, "num_warmup": 8, "progress_bar": False}
    dt.fit(TABLES[0], num_samples=3, checkpoint=tmp_path / "run.nc", **options)
    assert [history.chain.sums.precision is not None for history in saved[-1]] == [True] + [False] * 63
    monkeypatch.setattr(checkpoint_file, "write_checkpoint", lambda path, *_: path.touch())
    resumed = dt.fit(TABLES[0], num_samples=8, checkpoint=tmp_path / "run.nc", **options)
    whole = dt.fit(TABLES[0], num_samples=8, **options)
    assert_same([resumed], [whole])
    np.testing.assert_allclose(resumed.precision, whole.precision, rtol=1e-9)


def test_a_result_of_many_chains_is_saved_and_reported(many_chains, tmp_path):
    many_chains.save(tmp_path / "result.nc")
    loaded = dt.load(tmp_path / "result.nc")
    assert loaded.diagnostics().equals(many_chains.diagnostics())
    loaded.report(tmp_path / "report.html")
    assert "128 chains" in (tmp_path / "report.html").read_text("utf-8")
