import os
from pathlib import Path

import pytest

from memclosure.core.errors import ConfigError
from memclosure.core.files import check_output, write_text


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("t,x\n")
    Path("soft.csv").symlink_to("a.csv")
    Path("hard.csv").hardlink_to("a.csv")
    Path("here").symlink_to(".")


@pytest.mark.parametrize(
    "name", ["a.csv", "./a.csv", "soft.csv", "hard.csv", "here/a.csv", "absent/../a.csv"]
)
def test_an_input_or_a_users_file_is_spared_under_any_name(name):
    with pytest.raises(ConfigError, match=r"would overwrite the input a\.csv"):
        check_output(name, [".csv"], lambda _: True, [None, "absent.csv", "a.csv"])
    with pytest.raises(ConfigError, match="not an earlier output"):
        check_output(name, [".csv"], lambda _: False)
    check_output(name, [".csv"], lambda _: True)


def test_what_cannot_be_read_is_not_ours():
    Path("binary.csv").write_bytes(b"\xff\xfe")
    Path("folder.csv").mkdir()
    os.mkfifo("pipe.csv")
    for name in ("binary.csv", "folder.csv", "pipe.csv"):
        with pytest.raises(ConfigError, match="not an earlier output"):
            check_output(name, [".csv"], lambda path: bool(path.read_text(encoding="utf-8")))


def test_a_new_or_empty_file_needs_only_the_right_suffix():
    Path("empty.CSV").touch()
    Path("link.csv").symlink_to("new.npz")
    for name in ("new.csv", "empty.CSV"):
        check_output(name, [".csv"], lambda _: False)
    for name in ("new.npz", "link.csv"):
        with pytest.raises(ConfigError, match=r"End the name in \.csv"):
            check_output(name, [".csv"], lambda _: True)


def test_writing_follows_a_link():
    write_text("soft.csv", "new")
    assert Path("soft.csv").is_symlink()
    assert Path("a.csv").read_text() == "new"
