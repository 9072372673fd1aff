import os
import tempfile
from pathlib import Path

import pytest
import snakemake.cli
from snakemake.utils import available_cpu_count

from memclosure.app.cli import main
from memclosure.installation import WORKFLOW


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """What Snakemake makes of the arguments that it is started with."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    Path("study").mkdir()
    for config in ("config.yaml", "other.yaml", "study/config.yaml"):
        Path(config).write_text("cases: {}")
    started = []
    monkeypatch.setattr(snakemake.cli, "main", started.append)

    def launch(line):
        assert main(["run", *line.split()]) == 0
        return snakemake.cli.parse_args(started.pop())[1]

    return launch


def configs(args):
    return [Path(path).absolute().relative_to(Path.cwd()).as_posix() for path in args.configfile]


def test_the_defaults(launch):
    args = launch("")
    assert Path(args.snakefile) == WORKFLOW / "Snakefile"
    assert (configs(args), args.cores) == (["config.yaml"], available_cpu_count())
    assert args.rerun_incomplete


@pytest.mark.parametrize("line", ["a b", "a b -n", "-n a b", "--forcerun select -- a b"])
def test_targets_stay_targets(launch, line):
    args = launch(line)
    assert (sorted(args.targets), configs(args)) == (["a", "b"], ["config.yaml"])


@pytest.mark.parametrize(
    ("line", "cores", "jobs"),
    [("-c7", 7, None), ("--cores=7", 7, None), ("-j 7", None, 7), ("-nj7", None, 7)],
)
def test_cores_or_jobs_are_the_users(launch, line, cores, jobs):
    args = launch(line)
    assert (args.cores, args.jobs) == (cores, jobs)


@pytest.mark.parametrize(
    ("line", "config"),
    [
        ("-d study", "study/config.yaml"),
        ("--directory=study", "study/config.yaml"),
        ("--configfile other.yaml", "other.yaml"),
        ("-d study --configfiles other.yaml", "other.yaml"),
    ],
)
def test_which_config_is_read(launch, line, config):
    assert configs(launch(line)) == [config]


def test_a_profile_may_set_the_cores(launch):
    Path("study/profile.yaml").write_text("cores: 7")
    assert launch("--profile study/profile.yaml").cores == 7


def test_the_slurm_profile_is_found_by_name(launch):
    args = launch("--workflow-profile slurm")
    assert (args.executor, args.cores, args.jobs) == ("slurm", None, 100)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("-d elsewhere", "no config.yaml in"),
        ("--bogus", "unrecognized arguments: --bogus"),
        ("--cores many", "number of cores"),
        ("--profile absent", "(absent)"),
        ("--workflow-profile slrum", "Did you mean 'slurm'?"),
        ("-n --workflow-prof=profiles/absent.yaml", "no profile 'profiles/absent.yaml'"),
        ("--workflow-profile=", "no profile ''"),
    ],
)
def test_a_fault_is_one_message(launch, capsys, line, words):
    assert main(["run", *line.split()]) == 1
    [message] = capsys.readouterr().err.splitlines()
    assert words in message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("cases: {}".encode("utf-16"), "config.yaml is not UTF-8"),
        ("# étude".encode("cp1252"), "config.yaml is not UTF-8"),
        ("a:\n  b:\u00a01\n  c: 2".encode(), "no-break spaces"),
        (b"```yaml\na: 1\n```", "backticks"),
        (b"# nothing yet\n", "config.yaml has no keys"),
        (b"cases:\n  a:\n\tdata: 1", "config.yaml, line 3: this is not valid YAML"),
    ],
)
def test_an_unreadable_config_is_named(tmp_path, capsys, content, message):
    (tmp_path / "config.yaml").write_bytes(content)
    assert main(["run", "-d", str(tmp_path)]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", ["none", "mine", "profiles/mine", "profiles/mine/profile.yaml"])
def test_any_profile_that_snakemake_finds_is_accepted(launch, name):
    Path("profiles/mine").mkdir(parents=True)
    Path("profiles/mine/profile.yaml").write_text("retries: 7")
    assert launch(f"--workflow-profile {name}").retries == (0 if name == "none" else 7)


def test_a_cache_folder_that_cannot_be_made_is_replaced(launch, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "config.yaml" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    launch("")
    assert Path(os.environ["XDG_CACHE_HOME"]).is_dir()


@pytest.mark.parametrize("line", ["a", "--full-output a"])
def test_the_output_goes_through_our_logger(launch, line):
    args = launch(line)
    assert (args.logger, list(args.targets)) == (["memclosure"], ["a"])
    assert (args.logger_memclosure_full_output is True) == ("--full-output" in line)
