import inspect
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t import cli, fitting
from dirichlet_t.cli import flags as all_flags
from dirichlet_t.cli import values
from dirichlet_t.cli.folders import replacing_files
from dirichlet_t.preparation.options import MEAN_RULES
from dirichlet_t.sampler.structures import STRUCTURES
from tests.synthetic import make_result

NAMES = ["[/red]a", "[bold]b :smile:", "c\x1b[2J", "d, e"]


def run(*arguments):
    return CliRunner().invoke(cli.app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def file(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 4)), columns=NAMES)
    frame.iloc[:2, 0] = -999
    frame.rename("r{}".format).to_csv(tmp_path / "table.csv")
    return tmp_path / "table.csv"


@pytest.fixture
def library(monkeypatch):
    """Stand-ins for the sampler and the writer, so that nothing is compiled."""
    result = Mock(
        converged=True,
        interrupted=False,
        groups={},
        info=Mock(notices=()),
        options={"likelihood": "dirichlet"},
    )
    result.edges.return_value = pd.DataFrame(
        {"source": NAMES[:2], "target": NAMES[2:], "probability": 0.9876}
    )
    result.outliers.return_value = pd.DataFrame(
        {"row": ["r1"], "variable": NAMES[0], "value": -999.0, "lower": 1.0, "upper": 2.0}
    )
    result.outlying_rows.return_value = pd.DataFrame({"row": ["r7"], "probability": 0.75})
    result.compare.return_value = Mock(roc_auc=0.9, average_precision=0.8, precision=0.7, recall=0.6, f1=0.65)
    library = SimpleNamespace(result=result, fit=Mock(return_value=result), write=Mock())
    monkeypatch.setattr(fitting, "fit", library.fit)
    monkeypatch.setattr("dirichlet_t.cli.output.write_folder", library.write)
    return library


def test_version():
    assert run("--version").stdout == f"dirichlet-t {dt.__version__}\n"


def test_inspect_shows_what_was_read_and_what_a_fit_would_choose(file):
    outcome = run("inspect", file)
    assert outcome.exit_code == 0
    assert "30 observations of 4 variables; missing cells: 2" in outcome.stdout
    assert "Line 1 is the header" in outcome.stdout
    assert all(name in outcome.stdout for name in ("[/red]a", "[bold]b :smile:", r"c\x1b[2J"))
    assert "In column '[/red]a', -999 stands outside the scale" in outcome.stdout
    assert "missing cells: 0" in run("inspect", file, "--as-is", "[/red]a").stdout
    assert "missing cells: 0" in run("inspect", file, "--all-as-is").stdout


def test_inspect_shows_the_kind_of_each_column(tmp_path):
    z = np.random.default_rng(0).normal(size=(200, 3))
    pd.DataFrame({"a": z[:, 0], "b": np.exp(z[:, 1]), "c=d": z[:, 2].round()}).to_csv(tmp_path / "t.csv")
    outcome = run("inspect", tmp_path / "t.csv")
    assert [line.split()[5] for line in outcome.stdout.splitlines()[-3:]] == [
        "continuous",
        "skewed",
        "ordinal",
    ]
    assert "log(y)" in outcome.stdout
    assert "(--margins 'c=d=ordinal')" in run("inspect", tmp_path / "t.csv", "--margins", "continuous").stderr
    assert run("inspect", tmp_path / "t.csv", "--margins", "c=d=ordinal").stderr == outcome.stderr


def test_reading_options(file):
    outcome = run("inspect", file, "--missing", "-999", "--columns", '[/red]a,"d, e"', "--separator", "comma")
    assert "30 observations of 2 variables; missing cells: 2" in outcome.stdout
    assert outcome.stderr == ""
    assert (
        "4 observations of 28 variables" in run("inspect", file, "--transpose", "--exclude", "r0, r1").stdout
    )


def test_inspect_shows_the_table_before_refusing_its_values(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,2\n1,3\n")
    outcome = run("inspect", tmp_path / "t.csv")
    assert outcome.exit_code == 2
    assert "2 observations" in outcome.stdout
    assert outcome.stderr.startswith("Error: The value is constant in column 'a'")


def test_help_inspect_and_bad_input_do_not_load_jax(file, tmp_path):
    (tmp_path / "bad.csv").write_text("a,b\n1,2\n1,3\n")
    fit = ["fit", str(file), "--out", "out"]
    commands = [
        (["--help"], 0, ""),
        (["fit", "--help"], 0, ""),
        (["inspect", str(file)], 0, ""),
        (["fit", "bad.csv", "--out", "out"], 2, "constant in column 'a'"),
        (["fit", "absent.csv", "--out", "out"], 2, "does not exist"),
        (["fit", str(file), "--out", "bad.csv/out"], 2, "Choose another --out"),
        (["demo", "--out", "bad.csv"], 2, "Choose another --out"),
        ([*fit, "--likelihood", "cauchy"], 2, "--likelihood must be one of dirichlet, "),
        ([*fit, "--margins", "binary"], 2, "--margins must be one of auto, "),
        ([*fit, "--margins", "ordinal,x=skewed"], 2, "not 'ordinal' in a list"),
        ([*fit, "--margins", "x=skewed"], 2, "margins names 'x'"),
        ([*fit, "--graph", "tree"], 2, "--graph must be one of general, decomposable"),
        ([*fit, "--mean", "mode"], 2, "--mean must be a number or sample or "),
        ([*fit, "--nu", "0"], 2, "--nu must be a number above 0 or learn"),
        ([*fit, "--edge-prior", "nan"], 2, "--edge-prior must be a number above 0 and below 1"),
        ([*fit, "--tolerance", "0"], 2, "--tolerance must be above 0"),
        ([*fit, "--fdr", "2"], 2, "--fdr must be a number from 0 to 1"),
        ([*fit, "--fdr", "0.1", "--threshold", "0.5"], 2, "not both"),
    ]
    script = f"""
import json, sys
from typer.testing import CliRunner
from dirichlet_t.cli.commands import app
outcomes = [CliRunner().invoke(app, arguments) for arguments, _, _ in {commands!r}]
assert "jax" not in sys.modules
print(json.dumps([(outcome.exit_code, outcome.stderr) for outcome in outcomes]))
"""
    outcomes = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path))
    for (arguments, status, message), (found_status, stderr) in zip(commands, outcomes, strict=True):
        assert (found_status, message in stderr) == (status, True), (arguments, stderr)
    assert not (tmp_path / "out").exists()


def test_names_that_the_terminal_cannot_show_are_escaped(tmp_path):
    (tmp_path / "t.csv").write_text("身長,b\n1,2\n4,3\n", encoding="utf-8")
    command = [sys.executable, "-m", "dirichlet_t", "inspect", tmp_path / "t.csv"]
    assert rb"\u8eab" in subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})


def test_the_command_offers_the_choices_of_the_library():
    assert set(values.CHOICES["graph"]) == set(STRUCTURES)
    assert values.NUMBERS["mean"][0] == MEAN_RULES


def test_fit_passes_on_a_tolerance(file, tmp_path, library):
    assert run("fit", file, "--out", tmp_path, "--tolerance", "0.01").exit_code == 0
    assert library.fit.call_args.kwargs["tolerance"] == 0.01


def test_fit_passes_on_no_option_that_was_not_given(file, tmp_path, library):
    outcome = run("fit", file, "--out", tmp_path)
    assert outcome.exit_code == 0
    (settled,), options = library.fit.call_args
    table = settled.table
    assert (list(table.columns), table.source, options) == (NAMES, "table.csv", {})
    library.write.assert_called_once_with(library.result, tmp_path, fdr=0.1)
    assert outcome.stdout.splitlines()[1].split() == ["[/red]a", r"c\x1b[2J", "0.988"]
    assert "most suspect cells" in outcome.stderr
    assert "The run converged" in outcome.stderr


def test_every_option_of_fit_has_a_flag():
    options = set(inspect.signature(dt.fit).parameters) - {"data"}
    assert options <= all_flags.FITTING.keys() | all_flags.TABLE.keys() | all_flags.READING.keys()


def test_a_schedule_is_given_by_its_fields(file, tmp_path, library):
    given = "--schedule extra_moves=False,recluster_every=20 --rho -0.1 --chain-method vectorized"
    run("fit", file, "--out", tmp_path, *given.split())
    schedule = dt.Schedule(extra_moves=False, recluster_every=20)
    assert library.fit.call_args.kwargs == {"schedule": schedule, "rho": -0.1, "chain_method": "vectorized"}
    refused = run("fit", file, "--out", tmp_path, "--schedule", "moves=3")
    assert "--schedule takes NAME=VALUE for any of edge_proposals" in refused.stderr


def test_fit_passes_on_the_options_that_were_given(file, tmp_path, library):
    given = "--graph decomposable --nu learn --alpha 2 --mean 0 --no-standardize --seed 0 --no-progress"
    run("fit", file, "--out", tmp_path, "--threshold", 0.5, *given.split())
    options = dict(library.fit.call_args.kwargs)
    prior = options.pop("nu")
    assert (prior.concentration, prior.rate) == (2, 0.1)
    assert options == {
        **{"graph": "decomposable", "alpha": 2, "mean": 0},
        **{"standardize": False, "seed": 0, "progress_bar": False},
    }
    library.write.assert_called_once_with(library.result, tmp_path, threshold=0.5)


@pytest.mark.parametrize(
    ("given", "options"),
    [
        ("--lags auto --factors 0 --series none", {"lags": "auto", "factors": 0, "series": None}),
        ("--covariates none --time none", {"covariates": None, "time": False}),
        ("--compositional none --imputation none", {"compositional": False, "imputation": None}),
        ("--compositional all --past recorded", {"compositional": True, "past": "recorded"}),
        ("--compositional a,b,c --weights d", {"compositional": ["a", "b", "c"], "weights": "d"}),
        ("--covariates d --effects d=curve", {"covariates": ["d"], "effects": {"d": "curve"}}),
        ("--exclude d --missing 7 --as-is a", {"exclude": ["d"], "missing": ["7"], "as_is": ["a"]}),
    ],
)
def test_each_choice_can_be_made_or_turned_off(tmp_path, library, given, options):
    amounts = np.random.default_rng(0).lognormal(size=(40, 4))
    pd.DataFrame(amounts, columns=list("abcd")).to_csv(tmp_path / "t.csv", index=False)
    assert run("fit", tmp_path / "t.csv", "--out", tmp_path, *given.split()).exit_code == 0
    assert library.fit.call_args.kwargs == options


def test_a_file_of_the_user_that_a_choice_would_write_over_is_refused_before_fitting(tmp_path, library):
    walks = np.random.default_rng(0).normal(size=(100, 4)).cumsum(axis=0)
    pd.DataFrame(walks, columns=list("abcd")).to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "lagged_edges.csv").write_text("mine")
    outcome = run("fit", tmp_path / "t.csv", "--out", tmp_path)
    assert (outcome.exit_code, library.fit.called) == (2, False)
    assert "lagged_edges.csv" in outcome.stderr


def test_the_options_for_rows_and_cells_reach_the_library(tmp_path, library):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)), columns=[*"abc", "age"])
    frame.assign(site=["x", "y"] * 20, subject=np.repeat([1, 2], 20)).to_csv(tmp_path / "t.csv", index=False)
    given = "--covariates site,age --lags 1 --series subject --replaced-share 0.1 --no-cache --evidence"
    assert run("fit", tmp_path / "t.csv", "--out", tmp_path, *given.split()).exit_code == 0
    (settled,), options = library.fit.call_args
    table = settled.table
    assert list(table.columns) == list("abc")
    assert options == {
        "covariates": ["site", "age"],
        "lags": 1,
        "series": "subject",
        "replaced": 0.1,
        "cache": False,
    }
    assert library.write.call_args.kwargs["evidence"]


@pytest.mark.parametrize(
    ("text", "flags", "shape"),
    [
        ("title,,\nunit,x,y\nid,a,b\nr,1.5,2\ns,3,1\nt,2,7\n", "--header-row 3", "3 observations of 2"),
        ("id,a,b\nr,1.5,2\ns,3,1\nt,2,7\nu,5,5\n", "--drop-rows s,u", "2 observations of 2"),
        ("id,x1,x2,y\nr,1.5,2,0\ns,3,1,4\nt,2,7,1\n", "--column-pattern x*", "3 observations of 2"),
        ("id,k,v\nr,a,1\nr,b,2\ns,a,3\ns,b,1\nt,a,2\nt,b,7\n", "--pivot id,k,v", "3 observations of 2"),
        ("a,b\nlo,1.5\nhi,2\nlo,7\n", "--levels lo,hi", "3 observations of 2"),
    ],
)
def test_the_flags_for_layouts(tmp_path, text, flags, shape):
    (tmp_path / "t.csv").write_text(text)
    assert shape in run("inspect", tmp_path / "t.csv", *flags.split()).stdout


def test_unlikely_pairs_are_set_apart(file, tmp_path, library):
    library.result.edges.return_value["probability"] = [0.99, 0.2]
    likely, unlikely = run("fit", file, "--out", tmp_path).stdout.split("less likely than not")
    assert ("0.990" in likely, "0.200" in unlikely) == (True, True)


def test_an_interrupted_run_is_written(file, tmp_path, library):
    library.result.interrupted, library.result.converged = True, False
    outcome = run("fit", file, "--out", tmp_path)
    assert outcome.exit_code == 130
    assert "did NOT converge" in outcome.stderr
    library.write.assert_called_once()


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(KeyboardInterrupt, 130, "Interrupted"), (ValueError("[/x]"), 2, "Error: [/x]")],
)
def test_a_run_with_no_result_writes_nothing(file, tmp_path, library, error, status, message):
    library.fit.side_effect = error
    outcome = run("fit", file, "--out", tmp_path)
    assert outcome.exit_code == status
    assert message in outcome.stderr
    library.write.assert_not_called()


def test_demo_compares_with_the_truth(tmp_path, library):
    outcome = run("demo", "--out", tmp_path)
    assert library.fit.call_args.args[0].table.values.shape == (300, 12)
    assert "ROC area 0.90, average precision 0.80" in outcome.stdout


def test_results_outlive_a_file_that_is_open_in_another_program(file, tmp_path, monkeypatch):
    out, replace = tmp_path / "out", Path.replace
    with replacing_files(out, ["edges.csv"]) as (earlier,):
        earlier.write_text("earlier")

    def refusing(origin, destination):
        if "edges.csv" in (origin.name, Path(destination).name):
            raise PermissionError(13, "The file is being used by another process", str(origin))
        return replace(origin, destination)

    monkeypatch.setattr(fitting, "fit", Mock(return_value=make_result()))
    monkeypatch.setattr(dt.Result, "report", lambda self, path, **rule: path.write_text("report"))
    monkeypatch.setattr(Path, "replace", refusing)
    outcome = run("fit", file, "--out", out)
    assert outcome.exit_code == 2
    assert all(name in outcome.stderr for name in ("edges.csv", "edges-2.csv", "result-2.nc"))
    assert (out / "edges.csv").read_text() == "earlier"
    assert len(pd.read_csv(out / "edges-2.csv")) == len(dt.load(out / "result-2.nc").edges()) > 0


@pytest.mark.slow
def test_fit_from_end_to_end(file, tmp_path):
    options = ["--likelihood", "classical", "--num-chains", "2", "--num-warmup", "50", "--num-samples", "100"]
    command = [sys.executable, "-m", "dirichlet_t", "fit", file, "--out", tmp_path / "out", *options]
    environment = os.environ | {"DIRICHLET_T_CACHE_DIR": str(tmp_path / "cache")}
    assert subprocess.check_output(command, env=environment).split()[:3] == [
        b"source",
        b"target",
        b"probability",
    ]
    assert list(dt.load(tmp_path / "out" / "result.nc").edge_probs.columns) == NAMES
    assert len(list((tmp_path / "out").iterdir())) == 11
    assert len(list((tmp_path / "cache").rglob("*-cache"))) == 2
    first = dt.load(tmp_path / "out" / "result.nc").edge_probs
    subprocess.check_output(command, env=environment)
    assert dt.load(tmp_path / "out" / "result.nc").edge_probs.equals(first)
