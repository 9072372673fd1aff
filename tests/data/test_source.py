import pickle
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import yaml

from memclosure.app.config.source_settings import parse_source
from memclosure.data.source import make_snapshots
from memclosure.dataset.file_layout import Clock, ColumnRoles, FileLayout, Orientation, ReadOptions
from memclosure.model import load
from memclosure.model.file_format import frame_from_arrays, frame_to_arrays

ROOT = Path(__file__).parents[2]
SPRING = {"equations": {"x": "v", "v": "-x"}, "resolved": ["x"], "initial": [1, 0], "dt": 0.1}
ORIGINS = [{"system": SPRING | {"snapshots": 20}}, {"data": {"path": "a.csv", "time": "t"}}]
KNOWN = [
    ({"known": {"x": "-k*x"}, "parameters": {"k": 2}}, []),
    ({"known_operators": {"path": "f.npz", "constant": None}}, ["f.npz"]),
    ({"known_function": {"path": "decay.py", "name": "f"}}, ["decay.py"]),
]


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize(("known", "files"), KNOWN)
def test_each_form_of_f_on_each_origin(tmp_path, monkeypatch, origin, known, files):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("t,x\n" + "".join(f"{n / 10},{np.cos(n)}\n" for n in range(20)))
    Path("decay.py").write_text("def f(x):\n    return -2 * x\n")
    np.savez("f.npz", C=[5.0], L=[[-2.0]])
    source = parse_source(origin | known | {"train_fraction": 0.5, "known_step": {"substeps": 2}})
    assert repr(pickle.loads(pickle.dumps(source))) == repr(source)
    assert source.input_files == ["a.csv"] * ("data" in origin) + files
    data = make_snapshots(source)
    np.testing.assert_allclose(data.closure[:-1], (data.x[1:] - 0.9**2 * data.x[:-1]) / 0.1)
    assert data.train_rows == 10


def test_each_key_of_the_schema_is_a_setting():
    schema = yaml.safe_load((ROOT / "workflow/schemas/data.schema.yaml").read_text())
    keys = set(schema["$defs"]["data"]["properties"])
    of_fields = {"basis", "weights", "fields", "outputs"}
    assert keys == {
        "path",
        "names",
        "join",
        "test",
        *of_fields,
        *(key.name for key in fields(ReadOptions)),
    }


def test_the_layout_in_a_format_1_model_loads_whole():
    model = load(ROOT / "tests/fixtures/format1/field.npz")
    expected = FileLayout(
        ReadOptions(time=("day",), pod_modes=1, layout=Orientation.COLUMNS),
        ("day", "left", "middle", "right"),
        ColumnRoles(time=(0,), states=(1, 2, 3)),
        ("day",),
        Clock("days", "iso", "2020-01-01T00:00:00"),
    )
    assert model.frame.source == expected
    assert frame_from_arrays(frame_to_arrays(model.frame, model.physics))[0].source == expected
