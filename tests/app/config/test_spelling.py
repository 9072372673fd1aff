import pytest
import yaml
from snakemake.cli import parse_config
from snakemake.settings.types import ConfigSettings

from memclosure import MemclosureError
from memclosure.app.config import as_written, repeated_keys, resolve_cases

STUDY = "cases: {a: {data: {path: a.csv, time: t}, known: {x: x}}}"


@pytest.fixture
def read(tmp_path):
    """As the Snakefile does, from what Snakemake makes of a file and of --config."""

    def read(text, *arguments):
        files = [tmp_path / "config.yaml"]
        files[0].write_text(text)
        config = ConfigSettings(parse_config(arguments), files).overwrite_config
        return resolve_cases(as_written(config, files, arguments))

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


def test_names_that_yaml_takes_for_booleans_and_dates(read):
    text = """
    cases:
      on: &case
        data: {path: a.csv, time: 2024-01-31, states: [NO, OFF, yes], header: yes}
        known: {NO: OFF, OFF: 2*NO}
        attractor: {chaotic: no}
      again: {<<: *case, periodic: On}
    """
    quoted = """
    cases:
      "on": &case
        data: {path: a.csv, time: "2024-01-31", states: ["NO", "OFF", "yes"], header: true}
        known: {"NO": "OFF", "OFF": 2*NO}
        attractor: {chaotic: false}
      again: {<<: *case, periodic: true}
    """
    assert read(text) == plainly(quoted)


def test_the_command_line_still_overrides_such_a_word(read):
    assert not read(STUDY[:-2] + ", periodic: yes}}", "cases={a: {periodic: false}}")["a"].periodic


def test_without_the_file_the_remedy_is_named():
    with pytest.raises(MemclosureError, match=r"states\.0.*Quote it"):
        plainly("cases: {a: {data: {path: a.csv, states: [NO]}}}")


def test_only_a_true_repeat_is_warned_of(tmp_path):
    lines = ["a: &a {x: 1, y: 2}", "b:", "  <<: *a", "  x: 2", "  z: [{k: 1}, {k: 2}]", "  'x': 3"]
    (tmp_path / "c.yaml").write_text("\n".join(lines))
    [warning] = repeated_keys([tmp_path / "c.yaml"])
    assert "c.yaml, line 6: the key 'x' is repeated, so line 4 is ignored" in warning
