"""The package in a new environment. Only its dependencies come from the running one."""

import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest
from uv import find_uv_bin

from memclosure.installation import ROOT

UV = [find_uv_bin(), "--offline", "--no-cache", "--no-config"]


@pytest.fixture
def source(tmp_path, call):
    """A repository with the checkout's files as they are now, committed or not."""
    copy = tmp_path / "source"

    def junk(folder, names):
        outputs = ("results", "dist") if Path(folder) == ROOT else ()
        return shutil.ignore_patterns(".*", "__pycache__", *outputs)(folder, names)

    shutil.copytree(ROOT, copy, symlinks=True, ignore=junk)
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "commit", "--no-gpg-sign", "--no-verify", "-m", "Copy the checkout")
    return copy


@pytest.fixture
def install(tmp_path, source, call):
    """Install with these arguments, and return the environment's site-packages."""
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    # A folder added this way does not have its own .pth files read, so the checkout stays unseen.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    def install(*what):
        options = ["--python", home / "bin/python", "--no-deps", "--no-build-isolation"]
        call(*UV, "pip", "install", *options, *what)
        return site

    return install


@pytest.fixture
def memclosure(tmp_path, call):
    return lambda *arguments, cwd=tmp_path: call(
        tmp_path / "environment/bin/memclosure", *arguments, cwd=cwd
    )


def test_a_wheel_completes_the_sample_study(tmp_path, source, install, memclosure, call):
    # By way of the source distribution, so that this is tested too.
    call(*UV, "build", "--python", sys.executable, "--no-build-isolation", "-o", tmp_path, source)
    site = install(*tmp_path.glob("*.whl"))
    shutil.rmtree(source)

    memclosure("init", "study")
    printed = memclosure("run", cwd=tmp_path / "study")

    assert str(site / "memclosure/_bundled/workflow/Snakefile") in printed
    results = tmp_path / "study/results"
    summary = pd.read_csv(results / "summary.csv", index_col="model")
    [best] = summary[summary.best].itertuples()
    assert best.parameters == 3
    assert best.freerun_mse_test < 1e-12
    assert summary.freerun_mse_test["no_closure"] > 1
    assert "sample" in (results / "report.html").read_text(encoding="utf-8")
    forecast = memclosure("forecast", results / "sample/model.npz", "study/sample.csv", "--steps=3")
    assert [line.split(",")[0] for line in forecast.splitlines()] == ["t", "400", "400.2", "400.4"]


def test_a_git_url_brings_the_whole_workflow(source, install, memclosure):
    bundled = install(f"git+{source.as_uri()}") / "memclosure/_bundled"

    def files(root):
        paths = [*root.glob("workflow/**/*"), *root.glob("config/*"), *root.glob("envs/*.yaml")]
        return {path.relative_to(root) for path in paths if path.is_file()}

    assert files(bundled) == {
        path for path in files(source) if "memclosure" not in str(path.parent)
    }
    shutil.rmtree(source)
    memclosure("init", "study")
    printed = memclosure("run", "-n", "-d", "study", "--workflow-profile", "slurm")
    assert str(bundled / "workflow/profiles/slurm") in printed
    assert "results/sample/model.npz" in printed


def test_an_editable_install_holds_no_copy(source, install):
    site = install("--editable", source)
    assert not (site / "memclosure").exists()
    assert str(source / "workflow") in [path.read_text().strip() for path in site.glob("*.pth")]
