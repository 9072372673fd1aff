"""One small study, run locally, through a cluster's executor, and inside another workflow."""

import re
import sys

import pytest

from memclosure.app.cli import main
from memclosure.installation import ROOT

CONFIG = """
cases:
  tiny:
    data: {path: sample.csv, time: t}
    known: {v: "v - v^3/3 + 0.5"}
    models:
      auto: {family: search, families: [polynomial], budget: quick}
    history: 3
    time_limit: 14400
    uncertainty: {members: 0}
    attractor: {chaotic: false}
"""
SUBMIT = """#!/bin/sh
echo "$1 $2 $3 $4" >> submitted.txt
sh "$5" >> jobs.log 2>&1 &
echo $!
"""


@pytest.fixture
def study(tmp_path):
    main(["init", str(tmp_path)])
    (tmp_path / "config.yaml").write_text(CONFIG)
    return tmp_path


@pytest.fixture
def snakemake(study, call):
    return lambda *arguments: call(sys.executable, "-m", "snakemake", *arguments, cwd=study)


def test_a_cluster_run_gives_the_summary_of_a_local_run_in_another_folder(study, snakemake):
    workflow = ["--configfile", "config.yaml", "--snakefile", ROOT / "Snakefile"]
    snakemake("local/summary.csv", *workflow, "-c1", "--config", "pathvars={results: local}")
    assert not (study / "results").exists()

    (study / "submit").write_text(SUBMIT)
    (study / "submit").chmod(0o755)
    submit = "./submit {rule} {threads} {resources.mem_mb} {resources.runtime}"
    cluster = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", submit]
    snakemake(
        "results/summary.csv", *workflow, *cluster, "-j2", "--seconds-between-status-checks=1"
    )

    summary = (study / "results/summary.csv").read_text()
    assert "tiny,auto_polynomial,polynomial" in summary
    assert summary == (study / "local/summary.csv").read_text()
    jobs = [line.split() for line in (study / "submitted.txt").read_text().splitlines()]
    rules = {rule for rule, *_ in jobs}
    assert {"source", "search", "select", "rollout"} <= rules
    assert not rules & {"snapshots", "tables"}
    assert all(int(amount) > 0 for _, *amounts in jobs for amount in amounts)
    [(threads, _, minutes)] = [amounts for rule, *amounts in jobs if rule == "search"]
    assert threads == "4"
    assert int(minutes) > 14400 / 60


def test_the_manuals_module_example(study, snakemake):
    manual = (ROOT / "docs/clusters.md").read_text(encoding="utf-8")
    [example] = re.findall(r"```snakemake\n(.*?)```", manual, re.DOTALL)
    (study / "Snakefile").write_text(example)
    (study / "config.yaml").write_text("closure:" + CONFIG.replace("\n", "\n  "))

    assert "closures/report.html" in snakemake("-n")
    snakemake("closures/tiny/snapshots.npz", "-c1")
    assert (study / "closures/tiny/snapshots.npz").is_file()
    assert not (study / "results").exists()
