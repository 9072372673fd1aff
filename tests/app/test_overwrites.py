from pathlib import Path
from types import SimpleNamespace

import pytest

from memclosure.app.overwrites import check_jobs, note_contents
from memclosure.core.errors import ConfigError

JOB = SimpleNamespace(output=["summary.csv", "tables"], log=["job.log"], benchmark="job.tsv")


@pytest.fixture(autouse=True)
def outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tables").mkdir()
    for name in ("summary.csv", "tables/a.csv"):
        Path(name).write_text("t,x\n")


@pytest.mark.parametrize("record", ["job.log", "job.tsv"])
def test_outputs_are_ours_only_if_their_job_has_run(record):
    with pytest.raises(ConfigError, match=r"overwrite summary\.csv, which it has no record"):
        check_jobs([JOB], [])
    Path(record).touch()
    check_jobs([JOB], ["tables.csv"])


@pytest.mark.parametrize("name", ["summary.csv", "tables/../summary.csv", "tables/a.csv", "link"])
def test_an_input_among_the_outputs_is_refused(name):
    Path("job.log").touch()
    Path("link").symlink_to("tables/a.csv")
    with pytest.raises(ConfigError, match=f"the input {name}"):
        check_jobs([JOB], [name])


def test_what_was_added_to_a_folder_is_refused():
    Path("job.log").touch()
    note_contents(JOB.output)
    Path("tables/.snakemake_timestamp").touch()
    check_jobs([JOB], [])
    Path("tables/mine.c").touch()
    with pytest.raises(ConfigError, match=r"overwrite tables/mine\.c"):
        check_jobs([JOB], [])
