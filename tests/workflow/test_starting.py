"""What the Snakefile does before any fit."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from memclosure.installation import ROOT

CONFIG = "cases:\n  a:\n    data: {path: a.csv, time: t, states: ['NO']}\n"
SNAPSHOTS = "results/a/snapshots.npz"


def write_data(path, slope):
    path.write_text("t,NO,y\n" + "".join(f"{i},{slope * i},{i % 7}\n" for i in range(60)))


@pytest.fixture
def study(tmp_path):
    (tmp_path / "config.yaml").write_text(CONFIG)
    write_data(tmp_path / "a.csv", 1)
    return tmp_path


def snakemake(study, *arguments, cwd=None):
    where = ["-s", ROOT / "Snakefile", "-d", study, "--configfile", study / "config.yaml"]
    command = [sys.executable, "-m", "snakemake", *where, "--cores", "1", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd or study)
    return done.returncode, done.stderr + done.stdout


def test_a_data_file_replaced_by_an_older_one_is_read_again(study):
    assert snakemake(study, SNAPSHOTS)[0] == 0
    write_data(study / "a.csv", 2)
    os.utime(study / "a.csv", (1e9, 1e9))
    assert snakemake(study, SNAPSHOTS)[0] == 0
    assert np.load(study / SNAPSHOTS)["x"][5].tolist() == [10]


def test_a_study_without_snakemakes_records_still_follows_its_data_and_config(study):
    assert snakemake(study, SNAPSHOTS)[0] == 0

    def planned():
        shutil.rmtree(study / ".snakemake")
        return "rule source" in snakemake(study, SNAPSHOTS, "-n")[1]

    assert not planned()
    write_data(study / "a.csv", 2)
    os.utime(study / "a.csv", (1e9, 1e9))
    assert planned()
    assert snakemake(study, SNAPSHOTS)[0] == 0
    assert np.load(study / SNAPSHOTS)["x"][5].tolist() == [10]
    (study / "config.yaml").write_text(CONFIG + "    horizon: 3\n")
    assert "Nothing to be done" in snakemake(study, SNAPSHOTS)[1]
    assert planned()


def test_nested_config_and_a_repeated_key(study):
    (study / "config.yaml").write_text("seed: 1\nseed: 2\n" + CONFIG)
    change = "cases={a: {data: {time: 0, states: [2], header: true}}}"
    code, output = snakemake(study, SNAPSHOTS, "--config", change)
    assert code == 0, output
    assert output.count("line 2: the key 'seed' is repeated") == 1
    assert np.load(study / SNAPSHOTS)["x"][9].tolist() == [2]


def test_a_mistyped_profile_runs_nothing(study):
    code, output = snakemake(study, "-n", "--workflow-profile", "slrum")
    assert code != 0
    assert "Did you mean 'slurm'?" in output


def test_a_profile_is_sought_where_the_command_was_given(study, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    (elsewhere / "mine.yaml").write_text("retries: 1")
    code, output = snakemake(study, "-n", "--workflow-profile", "mine.yaml", cwd=elsewhere)
    assert code == 0, output
