import io
import json
import tracemalloc
import zipfile

import numpy as np
import pytest

import memclosure
from memclosure.model.file_format import to_arrays
from memclosure.model.window import Window
from tests.builders import random_model

MODEL = random_model("polynomial", Window(1))


def assert_refused_cheaply(path):
    tracemalloc.start()
    try:
        with pytest.raises(memclosure.MemclosureError, match=r"model\.npz.*declares"):
            memclosure.load(path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("shape", [(10**13,), (10**9,), (10**30, 2), (10**12, 0)])
def test_an_array_larger_than_its_file(tmp_path, shape):
    arrays, header = to_arrays(MODEL), io.BytesIO()
    del arrays["closure.centre"]
    np.savez(tmp_path / "model.npz", **arrays)
    declared = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, declared)
    with zipfile.ZipFile(tmp_path / "model.npz", "a") as archive:
        archive.writestr("closure.centre.npy", header.getvalue())
    assert_refused_cheaply(tmp_path / "model.npz")


def test_a_small_file_that_inflates(tmp_path):
    zeros = np.broadcast_to(0.0, 20_000_000)
    np.savez_compressed(tmp_path / "model.npz", **to_arrays(MODEL), padding=zeros)
    assert_refused_cheaply(tmp_path / "model.npz")


@pytest.mark.parametrize("key", ["delays", "radius", "substeps"])
def test_a_huge_count_in_the_header(tmp_path, key):
    arrays, name = to_arrays(MODEL), "physics" if key == "substeps" else "model"
    header = json.loads(arrays[name].item())
    header.get("window", header)[key] = 10**12
    np.savez(tmp_path / "model.npz", **arrays | {name: np.array(json.dumps(header).encode())})
    assert_refused_cheaply(tmp_path / "model.npz")


def test_a_compressed_copy_still_opens(tmp_path):
    np.savez_compressed(tmp_path / "model.npz", **to_arrays(MODEL))
    assert memclosure.load(tmp_path / "model.npz").equations() == MODEL.equations()
