"""Labelled data means the same however it is reordered, transposed, reversed or split."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import memclosure
from memclosure.app import notebook
from memclosure.app.config import resolve_cases
from memclosure.data.reduction import large, large_fields
from memclosure.data.source import make_snapshots

ROWS, NY, NX = 24, 5, 5  # A square grid, so that no length gives an axis away.
TIMES = {
    "numbers": 0.5 * np.arange(ROWS),
    "hours": pd.date_range("2020-02-27", periods=ROWS, freq="6h"),
    "months": pd.date_range("2020-01", periods=ROWS, freq="MS"),
    "noleap": xr.date_range("2020-02-20", periods=ROWS, calendar="noleap"),
}
STEPS = {"numbers": 0.5, "hours": 6, "months": 1, "noleap": 1}
GRID = {"shape": [NY, NX], "boundary": "wall"}
SEEDS, CLOCKS = st.integers(0, 10**6), st.sampled_from(list(TIMES))
drawn = settings(max_examples=12, deadline=None, suppress_health_check=list(HealthCheck))


def waves(*shape, seed):
    rng, n = np.random.default_rng(seed), np.arange(ROWS).reshape(-1, *[1] * len(shape))
    return np.sin(rng.uniform(0.1, 0.5, shape) * n + rng.uniform(0, 6, shape))


U, V, DRIVE = waves(NY, NX, seed=0), waves(NY, NX, seed=1), waves(seed=2)
WEIGHTS = np.linspace(1, 3, NY)
COORDINATES = {"y": np.linspace(2, 0, NY), "x": 0.25 * np.arange(NX)}


def truth(clock, job):
    if job == "series":
        columns = {"u": U[:, 0, 0], "v": V[:, 0, 0], "drive": DRIVE}
        return xr.Dataset({k: ("time", own) for k, own in columns.items()}, {"time": TIMES[clock]})
    fields = {"u": (("time", "y", "x"), U), "v": (("time", "y", "x"), V)}
    return xr.Dataset(fields, {"time": TIMES[clock], **COORDINATES})


def scrambled(data, rng, keeps_space=False):
    """The same data, with its arrays, axes and coordinates in other orders and its names' case."""
    for axis in data.dims:
        if axis == "time" or not keeps_space:
            orders = (slice(None), slice(None, None, -1))
            data = data.isel({axis: orders[rng.integers(2)]})
    arrays = {}
    for name in rng.permutation(list(data.data_vars)).tolist():
        axes = rng.permutation(data[name].dims).tolist()
        arrays[name.upper() if rng.random() < 0.3 else name] = data[name].transpose(*axes)
    return xr.Dataset(arrays)


def pieces(data, rng):
    """In a random order. The first keeps the direction of its coordinates, as F would have it."""
    cuts = sorted(rng.choice(range(1, ROWS), rng.integers(4), replace=False))
    spans = rng.permutation(list(pairwise([0, *cuts, ROWS])))
    return [scrambled(data.isel(time=slice(*span)), rng, not at) for at, span in enumerate(spans)]


def check(data, clock, job):
    assert data.frame.dt == pytest.approx(STEPS[clock])
    assert not data.trajectory.any()
    if job == "series":
        assert np.array_equal(np.c_[data.x, data.forcing], np.c_[U[:, 0, 0], V[:, 0, 0], DRIVE])
    elif job == "grid":
        assert np.array_equal(data.grid.unflattened(data.x), np.stack([U, V], axis=1))
        assert data.grid.spacing == pytest.approx((0.5, 0.25))
    else:
        field = np.stack([U, V], axis=1) * np.sqrt(WEIGHTS)[:, None]
        left, sizes, _ = np.linalg.svd((field - field.mean(0)).reshape(ROWS, -1))
        assert np.allclose(np.abs(data.x), np.abs(left[:, :3] * sizes[:3]), atol=1e-5)
        again = data.frame.basis.project(
            scrambled(truth(clock, job), np.random.default_rng(1)).sortby("time")
        )
        assert np.allclose(again, data.x, atol=1e-9)


def weights(rng):
    along = xr.Dataset({"w": ("y", WEIGHTS)}, {"y": COORDINATES["y"]})
    return along["w"].isel(y=rng.permutation(NY))


@pytest.mark.parametrize("job", ["series", "reduced", "large", "grid"])
@drawn
@given(seed=SEEDS, clock=CLOCKS)
def test_a_study_reads_the_same_snapshots(tmp_path_factory, monkeypatch, job, seed, clock):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("study")
    paths = []
    for at, piece in enumerate(pieces(truth(clock, job), rng)):
        if rng.random() < 0.2:
            piece.to_zarr(path := folder / f"{at}.zarr", consolidated=False)
        else:
            piece.to_netcdf(path := folder / f"{at}.nc")
        paths.append(str(path))
    block = {"path": paths, "states": ["u", "v"]} | ({"time": "time"} if seed % 2 else {})
    case = {"data": block, "train_fraction": 1.0}
    if job == "series":
        block["forcing"] = "drive"
    elif job == "grid":
        case["grid"], block["axes"] = GRID, ["y", "x"]
    else:
        weights(rng).to_netcdf(folder / "weights.nc")
        block |= {"pod_modes": 3, "weights": str(folder / "weights.nc")}
        monkeypatch.setattr(large, "LARGE_VALUES", 100 if job == "large" else 10**6)
        monkeypatch.setattr(large_fields, "_BLOCK_VALUES", 400)
    source = resolve_cases({"cases": {"case": case}})["case"].source
    assert source.is_large == (job == "large")
    check(make_snapshots(source), clock, job)


class _Read(Exception):
    pass


def snapshots_of_fit(*arguments, **options):
    """What `fit` hands to the search."""

    def stop(_, data):
        raise _Read(data)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(_Read) as stopped:
        patch.setattr(notebook, "fit_case", stop)
        memclosure.fit(*arguments, **options)
    return stopped.value.args[0]


@pytest.mark.parametrize("job", ["series", "reduced", "grid"])
@drawn
@given(seed=SEEDS, clock=CLOCKS)
def test_fit_reads_the_same_snapshots(job, seed, clock):
    rng, data = np.random.default_rng(seed), truth(clock, job)
    runs, options = pieces(data[["u", "v"]], rng), {"names": ["u", "v"]}
    if job == "series":
        inputs = [data["drive"].isel(time=rng.permutation(ROWS)) for _ in runs]
        if seed % 2:
            runs, inputs = ([own.to_pandas() for own in each] for each in (runs, inputs))
        options["forcing"] = inputs
    elif job == "grid":
        options |= {"grid": GRID, "axes": ["y", "x"]}
    else:
        options = {"pod_modes": 3, "weights": weights(rng)}
    check(snapshots_of_fit(runs, **options), clock, job)
