"""Every Python example of the README and the manual runs, and so does every `dirichlet-t` command."""

import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t import cli

ROOT = Path(__file__).parents[1]
NAMES = ["sad", "tired", "awake", "restless", "stage", "dose"]

pytestmark = pytest.mark.slow


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("dirichlet-t ")]


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (blocks(page, "python") or commands(page)) and page.stem != "devices"
]


@pytest.fixture(scope="module")
def table():
    return pd.DataFrame(dt.simulate(dt.chain_precision(6), 200, kind="contaminated").data, columns=NAMES)


@pytest.fixture(scope="module")
def fitted(table):
    return dt.fit(table, progress_bar=False)


@pytest.fixture
def folder(table, fitted, tmp_path, monkeypatch):
    """The working folder, with the files that the pages take the reader to have."""
    monkeypatch.chdir(tmp_path)
    for name in "table.csv", "data.csv":
        table.to_csv(name, index=False)
    table[:20].to_csv("new.csv", index=False)
    table.assign(weight=70).to_excel("trial.xlsx", sheet_name="week 4", index=False)
    fitted.save("result.nc")


def names_given_to(page, table, fitted, request):
    """A page that imports the library stands alone. The others speak of the reader's own table and fit."""
    code = "\n".join(blocks(page, "python"))
    if "scheduler_address" in code:
        return {"scheduler_address": request.getfixturevalue("cluster").scheduler_address}
    if "import dirichlet_t as dt" in code:
        return {}
    if page.stem == "margins":
        table = table.assign(stage=pd.qcut(table["stage"], 4, labels=False), dose=table["dose"].clip(-0.5))
    tables = {"table": table, "data": table, "new_rows": table[:10]}
    return {"dt": dt, "result": fitted, "other_result": fitted, **tables}


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        yield cluster


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_pages(page, table, fitted, folder, request, capsys):
    code = "\n".join(blocks(page, "python"))
    names = names_given_to(page, table, fitted, request)
    exec(code, names)
    assert bool(capsys.readouterr().out) == ("print(" in code)

    if not any(arguments[0] == "fit" for arguments in commands(page)):  # the page speaks of an earlier fit
        Path("results").mkdir()
        fitted.save("results/result.nc")
    for arguments in commands(page):
        outcome = CliRunner().invoke(cli.app, arguments, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output


def test_the_script_for_several_hosts_runs_on_one(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    given = f"coordinator_address, num_processes, process_id = {address!r}, 1, 0\n"
    # With its devices named, JAX does not look for a cluster.
    settings = {"JAX_COORDINATOR_BIND_ADDRESS": address, "JAX_LOCAL_DEVICE_IDS": "0", "JAX_PLATFORMS": "cpu"}
    (script,) = blocks(ROOT / "docs/devices.md", "python")
    subprocess.run([sys.executable, "-c", given + script], env=os.environ | settings, check=True, timeout=600)
    result = dt.load("result.nc")
    assert result.info.num_chains == 64
    assert np.all(np.diag(result.edge_probs, 1) > 0.5)
