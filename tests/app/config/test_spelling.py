import pytest
import yaml
from snakemake.cli import parse_config
from snakemake.settings.types import ConfigSettings

from memclosure import MemclosureError
from memclosure.app.config import repeated_keys, resolve_cases, with_arguments

STUDY = "cases: {a: {data: {path: a.csv, time: t}, known: {x: x}}}"


@pytest.fixture
def read(tmp_path):
    """As the Snakefile does, from what Snakemake makes of a file and of --config."""

    def read(text, *arguments):
        files = [tmp_path / "config.yaml"]
        files[0].write_text(text)
        config = ConfigSettings(parse_config(arguments), files).overwrite_config
        return resolve_cases(with_arguments(config, arguments))

    return read


def plainly(text):
    return resolve_cases(yaml.safe_load(text))


@pytest.mark.parametrize(
    "case",
    [
        "data: {path: b.csv, time: 0, states: [1, '2', x], header: false}, periodic: true",
        "data: {path: 2024, time: t, resample: true, names: [1, '007']}, train_fraction: 0.5",
        "data: {path: a.csv, time: t}, attractor: {chaotic: false}, uncertainty: {members: 0}",
        "data: {path: a.csv, time: t}, known_operators: {path: o.npz, constant: null}",
        "data: {path: a.csv, dt: 1e-3}, models: {m: {family: polynomial, cross_time: no}}",
    ],
)
def test_the_command_line_is_read_like_a_file(read, case):
    assert read("seed: 0", f"cases={{a: {{{case}}}}}") == plainly(f"cases: {{a: {{{case}}}}}")


def test_null_on_the_command_line_takes_a_key_away(read):
    assert read(STUDY, "cases={a: {known: null}}") == plainly(STUDY.replace(", known: {x: x}", ""))
    assert list(read(STUDY, "cases={a: null, linear: }")) == ["linear"]
    (linear,) = read("seed: 0", "cases={linear: {models: {auto: null}}}").values()
    assert list(linear.recipes) == ["paper", "no_memory"]


def test_numbers_and_dates_mean_what_they_say(read):
    text = "cases: {a: {data: {path: a.csv, dt: 1e-3, states: 2024-01-31}, time_limit: 1e3}}"
    meant = "cases: {a: {data: {path: a.csv, dt: 0.001, states: ['2024-01-31']}, time_limit: 1000}}"
    assert read(text) == read("seed: 0", text.replace(": ", "=", 1)) == plainly(meant)


def test_the_command_line_still_overrides_such_a_word(read):
    assert not read(STUDY[:-2] + ", periodic: yes}}", "cases={a: {periodic: false}}")["a"].periodic


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("data: {path: a.csv, states: [NO]}", r"states\.0.*Quote it"),
        ("data: {path: a.csv, time: on}", "time.*Quote it"),
        ("data: {path: a.csv}, known: {NO: x}", "Quote it"),
        ("data: {path: a.csv}, known: {x: OFF}", r"known\.x.*Quote it"),
    ],
)
def test_a_name_that_yaml_takes_for_a_boolean_is_refused(read, case, message):
    for arguments in [(f"cases: {{a: {{{case}}}}}",), ("seed: 0", f"cases={{a: {{{case}}}}}")]:
        with pytest.raises(MemclosureError, match=message):
            read(*arguments)


def test_a_malformed_argument_is_named(read):
    with pytest.raises(MemclosureError, match="--config cases: this is not valid YAML"):
        read(STUDY, "cases={a: {periodic: true}")


def test_only_a_true_repeat_is_warned_of(tmp_path):
    lines = ["a: &a {x: 1, y: 2}", "b:", "  <<: *a", "  x: 2", "  z: [{k: 1}, {k: 2}]", "  'x': 3"]
    (tmp_path / "c.yaml").write_text("\n".join(lines))
    [warning] = repeated_keys(tmp_path / "c.yaml")
    assert "c.yaml, line 6: the key 'x' is repeated, so line 4 is ignored" in warning
