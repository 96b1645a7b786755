"""The same result on any arrangement of devices, and programs that lower for CUDA."""

import os
import socket
import subprocess
import sys

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import NUTS

import dirichlet_t as dt
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.running.padding import pad_inputs
from dirichlet_t.running.programs import begin_chains, run_block
from tests.problems import with_every_choice

Y = dt.simulate(dt.chain_precision(4), 30, kind="classical", seed=0).data
MODEL = {"likelihood": "classical", "graph": "decomposable"}
RUN = {"num_warmup": 20, "num_samples": 200, "progress_bar": False}
SETUP = f"""
import sys, jax, numpy as np, dirichlet_t as dt
y = dt.simulate(dt.chain_precision(4), 30, kind="classical", seed=0).data
model, run = {MODEL}, {RUN}
"""
TWO_DEVICES = """
from numpyro.infer import MCMC
from dirichlet_t.running.devices import plan_lanes
assert len({lane.device for lane in plan_lanes(4, "auto", jax.devices())}) == 2
dt.fit(y, **model, **run).save(sys.argv[1])
"""
PARALLEL_MCMC = """
import numpyro
numpyro.enable_x64()
draws = []
for method in "parallel", "vectorized":
    mcmc = numpyro.infer.MCMC(dt.GraphGibbs(**model), num_chains=2, chain_method=method, **run)
    mcmc.run(jax.random.key(0), y)
    assert mcmc.chain_method == method
    draws.append(mcmc.get_samples()["precision"])
np.savez(sys.argv[1], *draws)
"""
TWO_PROCESSES = """
address = f"127.0.0.1:{sys.argv[2]}"
jax.distributed.initialize(
    address, 2, int(sys.argv[3]), coordinator_bind_address=address, cluster_detection_method="deactivate"
)
assert jax.process_count() == 2
try:
    dt.fit(y, **model, **run).save(sys.argv[1])
except dt.InputError as error:
    open(sys.argv[1], "w").write(str(error))
"""

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


def start(script, *arguments, devices=1):
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
    return subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", SETUP + script, *map(str, arguments)], env=environment
    )


def finish(*processes):
    try:
        assert [process.wait(300) for process in processes] == [0] * len(processes)
    finally:
        for process in processes:
            process.kill()


@pytest.fixture(scope="module")
def single():
    return dt.fit(Y, **MODEL, **RUN)


def assert_same(result, single):
    np.testing.assert_array_equal(result.chain_edge_probs, single.chain_edge_probs)
    np.testing.assert_allclose(result.tau, single.tau, rtol=1e-9)


@pytest.mark.slow
def test_two_devices(single, tmp_path):
    finish(start(TWO_DEVICES, tmp_path / "result.nc", devices=2))
    assert_same(dt.load(tmp_path / "result.nc"), single)


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.mark.slow
def test_hosts_with_unequal_numbers_of_devices_are_refused(tmp_path, port):
    finish(*(start(TWO_PROCESSES, tmp_path / str(rank), port, rank, devices=rank + 1) for rank in range(2)))
    for rank in range(2):
        assert "process 0 has 1, process 1 has 2" in (tmp_path / str(rank)).read_text()


@pytest.mark.slow
def test_two_processes(single, tmp_path, port):
    finish(*(start(TWO_PROCESSES, tmp_path / f"{rank}.nc", port, rank) for rank in range(2)))
    for rank in range(2):
        assert_same(dt.load(tmp_path / f"{rank}.nc"), single)


@pytest.mark.slow
def test_vectorized_chains(single):
    assert_same(dt.fit(Y, **MODEL, **RUN, chain_method="vectorized"), single)


@pytest.mark.slow
def test_numpyros_parallel_chains(tmp_path):
    finish(start(PARALLEL_MCMC, tmp_path / "draws.npz", devices=2))
    np.testing.assert_allclose(*np.load(tmp_path / "draws.npz").values(), rtol=1e-9)


@pytest.mark.slow
def test_sixty_four_vmapped_chains():
    simulation = dt.simulate(dt.chain_precision(25), 100, kind="classical", seed=0)
    result = dt.fit(simulation.data, num_chains=64, chain_method="vectorized", **RUN | {"num_samples": 60})
    assert len(np.unique(result.draws["log_det_precision"][:, -1])) == 64
    assert result.compare(simulation.adjacency).roc_auc > 0.95


def run_two_chains(model, y):
    inputs = np.int64(0), np.arange(2), model.on("gpu"), y
    return run_block(*inputs, begin_chains(*inputs, np.int64(5)), np.int64(10))[1].scalars


def lower_for_cuda(function, *arguments):
    module = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.while" in module
    assert "lapack" not in module
    assert "callback" not in module


@pytest.mark.parametrize("graph", ["general", pytest.param("decomposable", marks=pytest.mark.slow)])
@pytest.mark.parametrize("likelihood", ["gaussian", "classical", "alternative", "dirichlet"])
def test_the_loop_lowers_for_cuda(likelihood, graph):
    lower_for_cuda(run_two_chains, build_model(Options(likelihood=likelihood, graph=graph), Y, range(4)), Y)


@pytest.mark.slow
def test_the_loop_lowers_for_cuda_with_every_other_choice_on():
    problem = with_every_choice()
    lower_for_cuda(run_two_chains, *pad_inputs(problem.model, problem.data))


def test_the_composed_kernel_lowers_for_cuda():
    network = dt.ResidualNetwork(margins="continuous", schedule=dt.Schedule(lockstep=True))

    def model(y):
        network.sample("y", numpyro.sample("level", dist.Normal()), obs=y)

    def run(key, y):
        kernel = network.kernel(NUTS(model))
        return kernel.sample(kernel.init(key, 10, None, (y,), {}), (y,), {}).z

    lower_for_cuda(run, jax.random.key(0), Y)


def test_identical_cpu_devices_share_their_programs():
    script = "import jax; from dirichlet_t.running.devices import plan_lanes\n"
    script += "print(*(lane.runs_on.id for lane in plan_lanes(4, 'auto', jax.devices())))"
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split()
        == ["0"] * 4
    )
