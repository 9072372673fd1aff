"""The whole DAG, on one simulated case and one CSV."""

import csv
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter

import numpy as np
import pytest

import memclosure
from memclosure.installation import PACKAGE, ROOT
from tests.builders import euler

CONFIG = """
cases:
  duffing:
    system: {snapshots: 3000}
    models: {auto: null, paper: {lambda_range: [1e-12, 2]}}
    uncertainty: {members: 0}
  swing:
    data: {path: swing.csv, time: t, states: [x]}
    known: {x: "-0.1*x"}
    models:
      auto: {family: search, families: [polynomial], budget: quick}
      net: {family: network, delays: 0, width: 4, epochs: 30}
"""
TABLES = ("summary.csv", "attractors.csv", "reproduction.csv", "swing/candidates.csv")
SWING = euler(lambda x, v: (v - 0.1 * x, v * (1 - x * x) - x), (0.5, 0), 0.05, 800)[:, :1]


def make_study(folder, config=CONFIG, x=SWING):
    (folder / "my.yaml").write_text(config)
    rows = "".join(f"{0.05 * i:.2f},{value!r}\n" for i, value in enumerate(x[:, 0].tolist()))
    (folder / "swing.csv").write_text("t,x\n" + rows)
    return folder


def command(folder, *arguments):
    where = ["-s", ROOT / "Snakefile", "-d", folder, "--configfile", folder / "my.yaml"]
    return [sys.executable, "-m", "snakemake", *where, *arguments]


def snakemake(folder, *arguments, succeeds=True, **options):
    done = subprocess.run(command(folder, *arguments), capture_output=True, text=True, **options)
    output = done.stderr + done.stdout
    assert (done.returncode == 0) == succeeds, output
    assert "Traceback" not in output
    return output


def planned(output):
    """How many jobs of each rule a dry run lists."""
    return Counter(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))


def table(folder, name):
    return list(csv.DictReader((folder / "results" / name).read_text().splitlines()))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = make_study(tmp_path_factory.mktemp("study"))
    (folder / "terminal.txt").write_text(snakemake(folder, "--cores", "2"))
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_the_results_have_the_promised_shape(finished):
    summary = table(finished, "summary.csv")
    best = [
        (row["case"], row["model"], row["parameters"]) for row in summary if row["best"] == "true"
    ]
    assert best == [("duffing", "paper", "3"), ("swing", "auto_polynomial", "3")]
    families = Counter(row["family"] for row in summary if row["case"] == "swing")
    assert families == {"polynomial": 1, "network": 1, "baseline": 4}

    measured = [row for row in table(finished, "attractors.csv") if row["model"] == "paper"]
    assert [(row["case"], row["settings"]) for row in measured] == 2 * [
        ("duffing", "sound"),
        ("duffing", "paper"),
    ]
    assert float(measured[0]["mle_tangent_model"]) == pytest.approx(0.471, abs=0.01)
    assert all(row["ours"] for row in table(finished, "reproduction.csv"))
    assert "report.html" in (finished / "terminal.txt").read_text().split("Finished jobid: 0")[-1]


def test_the_saved_model_forecasts(finished):
    with np.load(finished / "results/swing/snapshots.npz") as saved:
        assert np.array_equal(saved["x"], SWING)
    model = memclosure.load(finished / "results/swing/model.npz")
    np.testing.assert_allclose(
        model.forecast(SWING[600 - model.history : 600], 200), SWING[600:], atol=1e-9
    )


def test_a_second_run_does_nothing(finished):
    assert "Nothing to be done" in snakemake(finished, "--cores", "1")


def test_a_new_lambda_range_reruns_that_sweep_and_what_follows(copy):
    (copy / "my.yaml").write_text(CONFIG.replace("1e-12", "1e-11"))
    output = snakemake(copy, "-n")
    jobs = planned(output)
    assert jobs["lambda_sweep"] == jobs["select"] == jobs["rollout"] == 1
    assert not jobs.keys() & {"source", "snapshots", "features"}
    assert "case=swing" not in output


@pytest.mark.parametrize(
    ("module", "rerun", "spared"),
    [
        (
            "fitting/regression/lasso.py",
            "lambda_sweep",
            {"source", "features", "search", "network_grid"},
        ),
        ("attractor/diks.py", "attractor", {"lambda_sweep", "search", "select", "rollout"}),
    ],
)
def test_editing_the_library_reruns_what_it_affects(copy, tmp_path, module, rerun, spared):
    for part in ("config", "workflow"):
        shutil.copytree(ROOT / part, tmp_path / part, ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / PACKAGE.relative_to(ROOT) / module).open("a") as file:
        file.write("EDITED = True\n")
    jobs = planned(
        snakemake(copy, "-n", env=os.environ | {"PYTHONPATH": str(tmp_path / "workflow")})
    )
    assert jobs[rerun]
    assert not jobs.keys() & spared


def test_a_killed_run_on_one_core_resumes_to_the_same_tables(finished, tmp_path):
    folder = make_study(tmp_path)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    run = subprocess.Popen(command(folder, "--cores", "1"), start_new_session=True, **quiet)
    while run.poll() is None and not list(folder.glob("results/duffing/models/*.npz")):
        time.sleep(0.01)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    snakemake(folder, "--cores", "1", "--until", "tables")
    for name in (*TABLES, "swing/model.npz"):
        assert (folder / "results" / name).read_bytes() == (
            finished / "results" / name
        ).read_bytes()


def test_later_test_data_cannot_change_the_model(finished, tmp_path):
    folder = make_study(tmp_path, x=np.vstack([SWING[:560], -3 * SWING[560:]]))
    snakemake(folder, "--cores", "1", "results/swing/work/training.npz")
    path = "results/swing/work/training.npz"
    assert (folder / path).read_bytes() == (finished / path).read_bytes()
    graph = snakemake(folder, "--dag", "dot", "results/swing/model.npz")
    assert "select" in graph
    assert not re.search("rollout|duffing", graph)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("my.yaml", "known:", "knwon:", r"my.yaml.*\n.*Did you mean 'known'"),
        ("swing.csv", "0.50,", "0.50,oops", r"swing.csv.*12.*oops"),
        ("my.yaml", "-0.1*x", "log(x)", "not finite at time"),
    ],
)
def test_bad_input_gets_one_message_and_loses_nothing(finished, copy, file, old, new, message):
    (copy / file).write_text((copy / file).read_text().replace(old, new, 1))
    assert re.search(message, snakemake(copy, "--cores", "1", succeeds=False))
    for name in (*TABLES, "swing/model.npz", "swing/snapshots.npz", "report.html"):
        assert (copy / "results" / name).read_bytes() == (finished / "results" / name).read_bytes()


def test_a_file_added_to_a_folder_of_results_is_spared(copy):
    (mine := copy / "results/tables/notes.md").write_text("mine")
    output = snakemake(copy, "--cores", "1", "--forcerun", "tables", succeeds=False)
    assert "would overwrite results/tables/notes.md" in output
    assert mine.read_text() == "mine"


def test_a_dry_run_of_the_paper_imports_nothing_heavy(tmp_path):
    folder = make_study(tmp_path, config="seed: 0")
    output = snakemake(folder, "-n", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"^import time:.*\| +(\w+)$", output, re.MULTILINE))
    assert "memclosure" in imported
    assert not imported & {"numba", "tensorflow", "keras", "sklearn"}
    assert planned(output)["source"] == 8
