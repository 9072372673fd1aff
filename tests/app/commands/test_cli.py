import errno
import logging
import os
import subprocess
import sys
import tomllib

import pytest

from memclosure.app import cli
from memclosure.app.commands import init
from memclosure.installation import ROOT


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], stderr=subprocess.PIPE, text=True, **options
    )


def test_the_version_is_the_projects(capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main(["--version"])
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert capsys.readouterr().out == f"memclosure {version}\n"


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_each_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: memclosure {command}")


@pytest.mark.parametrize("argv", [["--help"], ["run", "--help"]])
def test_help_imports_no_heavy_library(argv):
    done = python(
        "import atexit, sys; from memclosure.app.cli import main\n"
        f"atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main({argv})"
    )
    modules = set(done.stderr.split())
    assert "memclosure.app.cli" in modules
    assert not modules & {"numpy", "snakemake", "numba", "tensorflow"}


@pytest.mark.parametrize("argv", [[], ["forcast"], ["init"], ["init", "a", "b"]])
def test_wrong_usage_shows_the_usage(argv, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.main(argv)
    assert capsys.readouterr().err.startswith("usage: memclosure")


def test_bad_input_is_one_message(tmp_path, capsys):
    assert cli.main(["export", str(tmp_path / "absent.npz"), str(tmp_path / "model.py")]) == 1
    [message] = capsys.readouterr().err.splitlines()
    assert message.startswith("Error: ")
    assert "absent.npz" in message


def test_warnings_are_shown_once(monkeypatch, capsys):
    monkeypatch.setattr(init, "run", lambda _: logging.getLogger(init.__name__).warning("a gap"))
    for _ in range(2):
        assert cli.main(["init", "study"]) == 0
        assert capsys.readouterr().err == "Warning: a gap\n"


def test_ctrl_c_has_no_traceback(monkeypatch, capsys):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(init, "run", interrupt)
    assert cli.main(["init", "study"]) == 130
    assert capsys.readouterr().err == "Interrupted.\n"


def test_a_closed_pipe_is_silent(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    code = "from memclosure.app.cli import main; raise SystemExit(main(['init', 'study']))"
    done = python(code, stdout=writer, cwd=tmp_path)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.parametrize(
    ("cause", "status", "message"),
    [
        (MemoryError(), 1, "too little memory"),
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), "a.csv"), 1, "a.csv cannot be written"),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_a_stop_is_one_message_even_inside_a_librarys_error(
    monkeypatch, capsys, cause, status, message
):
    def fail(_):
        raise SystemError from cause

    monkeypatch.setattr(init, "run", fail)
    assert cli.main(["init", "study"]) == status
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
