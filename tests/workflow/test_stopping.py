"""Runs that are stopped from outside."""

import os
import resource
import signal
import subprocess
import sys
import time

import pytest

CONFIG = "cases: {a: {data: {path: a.csv, time: t}, known_function: {path: f.py, name: f}}}"
WAITS = """
import pathlib, time
def f(x):
    pathlib.Path("started").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.05)
    return -x
"""
MAIN = "import sys; from memclosure.app.cli import main; sys.exit(main())"


@pytest.fixture
def start(tmp_path):
    (tmp_path / "config.yaml").write_text(CONFIG)
    (tmp_path / "a.csv").write_text("t,x\n" + "".join(f"{i},{i * i % 17}\n" for i in range(9000)))

    def start(function, *arguments, most_bytes=None):
        def prepare():
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            if most_bytes:
                resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

        (tmp_path / "f.py").write_text(function)
        return subprocess.Popen(
            [sys.executable, "-c", MAIN, "run", "results/a/work/source.npz", "-c1", *arguments],
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            preexec_fn=prepare,
        )

    return start


def signalled(run, number, folder, sign):
    while run.poll() is None and not any(folder.glob(sign)):
        time.sleep(0.02)
    time.sleep(0.1)
    os.killpg(run.pid, number)
    return run.communicate()[0]


@pytest.mark.parametrize("sign", ["started", ".snakemake/scripts/*.py"])
def test_ctrl_c_ends_a_run_with_one_word(start, tmp_path, sign):
    output = signalled(run := start(WAITS), signal.SIGINT, tmp_path, sign)
    assert (run.returncode, output.splitlines()[-1]) == (130, "Interrupted.")
    assert "Traceback" not in output and "Error" not in output


@pytest.mark.parametrize(
    ("function", "most_bytes", "message"),
    [
        ("import numpy\ndef f(x): return numpy.ones(2**57)", None, "too little memory"),
        ("def f(x): return -x", 100_000, "Free some space"),
        ("def f(x): return -x", 50, "Free some space"),
    ],
)
def test_a_lack_of_memory_or_space_is_named(start, function, most_bytes, message):
    output = (run := start(function, most_bytes=most_bytes)).communicate()[0]
    assert run.returncode == 1
    assert message in output
    assert "Traceback" not in output


def test_a_killed_run_resumes_under_the_database_backend(start, tmp_path):
    pytest.importorskip("sqlmodel")
    signalled(start(WAITS, "--persistence-backend", "db"), signal.SIGKILL, tmp_path, "started")
    (tmp_path / "go").touch()
    output = (run := start(WAITS, "--persistence-backend", "db")).communicate()[0]
    assert run.returncode == 0, output
