"""What a user sees of a run in a terminal."""

import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

import memclosure
from tests.builders import van_der_pol

CONFIG = """
cases:
  swing:
    data: {path: swing.csv, dt: 0.02, names: [x]}
    known: {x: "%s"}
    models: {auto: {family: search, families: [polynomial], budget: quick}}
"""


def in_terminal(folder, *command):
    ours, theirs = pty.openpty()
    subprocess.run(["stty", "cols", "120", "rows", "40"], stdin=theirs, check=True)
    process = subprocess.Popen([sys.executable, *command], cwd=folder, stdout=theirs, stderr=theirs)
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while part := os.read(ours, 4096):
            shown += part
    os.close(ours)
    return process.wait(), shown.decode()


def run_study(folder, known, *arguments):
    np.savetxt(folder / "swing.csv", van_der_pol()[0].x)
    (folder / "config.yaml").write_text(CONFIG % known)
    main = "import sys; from memclosure.app.cli import main; sys.exit(main())"
    return in_terminal(folder, "-c", main, "run", *arguments)


def test_a_run_shows_one_bar_and_then_the_verdict(tmp_path):
    code, shown = run_study(tmp_path, "0")
    assert code == 0
    assert re.search(r"\d+%.*swing search", shown)
    assert "best for swing: polynomial, 3 parameters" in shown
    assert "The chosen model is auto_polynomial" in shown
    assert shown.count("\n") < 40
    (log,) = (tmp_path / ".snakemake" / "log").iterdir()
    assert "rule search" in log.read_text()


@pytest.mark.parametrize("arguments", [(), ("--full-output",)])
def test_a_fault_shows_our_message_alone(tmp_path, arguments):
    code, shown = run_study(tmp_path, "log(x)", *arguments)
    assert code == 1
    assert shown.count("is not finite at time") == 1
    assert ("Error in rule" in shown) == bool(arguments)
    assert "Traceback" not in shown


def test_fit_shows_progress_and_finds_the_same_on_two_cores(tmp_path):
    x = van_der_pol()[0].x + 0.01 * np.random.default_rng(0).normal(size=(600, 1))
    np.save(tmp_path / "x.npy", x)
    options = {"families": ["kernel", "rational"], "budget": "quick"}
    script = (
        "import os; os.environ['LOKY_MAX_CPU_COUNT'] = '2'; import memclosure, numpy\n"
        f"memclosure.fit(numpy.load('x.npy'), 0.02, **{options}).save('two.npz')"
    )
    code, shown = in_terminal(tmp_path, "-c", script)
    assert code == 0
    assert re.search(r"\d+%.*best: \w+, \d+ parameters", shown)
    model = memclosure.fit(x, 0.02, **options)
    model.save(tmp_path / "one.npz")
    assert (tmp_path / "one.npz").read_bytes() == (tmp_path / "two.npz").read_bytes()
    page = model.evidence._repr_html_()
    assert all(part in page for part in ("independent test", "<table", "image/png"))
    with pytest.raises(memclosure.MemclosureError, match="straight from `fit`"):
        _ = memclosure.load(tmp_path / "one.npz").evidence
