"""Pictures of fields, checked pixel by pixel against functions of the place."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import pyvista as pv
import xarray as xr

from memclosure.app.config.grid_settings import parse_grid
from memclosure.data.given import series_from_arrays
from memclosure.data.known.configured import KnownPhysics
from memclosure.data.reduction import large
from memclosure.data.reduction.reduce import reduced
from memclosure.data.reduction.settings import Reduction
from memclosure.data.snapshots import Snapshots
from memclosure.data.source import close_series, make_snapshots
from memclosure.results.report.figures import field_maps
from memclosure.results.report.figures.sheet import house_style
from tests.data.meshes import EDGES, fields
from tests.data.test_meshes import FORMS, case_of, written
from tests.data.test_reduction import field_of, reduction_of

GRID = parse_grid({"shape": [6, 10], "boundary": "periodic"})


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def views(data):
    return field_maps.views(SimpleNamespace(data=data))


def pixels(view):
    """The place of each, across and up."""
    (left, right, bottom, top), (rows, columns, _) = view.extent, view.places.shape
    middles = ((np.arange(size) + 0.5) / size for size in (columns, rows))
    across, up = np.meshgrid(*middles)
    return left + (right - left) * across, bottom + (top - bottom) * up


def snapshots(field, grid=None):
    series = series_from_arrays(field, 0.1, is_field=True, grid=grid)
    return close_series(reduced(series, Reduction(1, grid=grid), "x"), KnownPhysics())


@pytest.mark.parametrize(("form", "is_large"), [*((form, False) for form in FORMS), ("pvd", True)])
def test_each_cell_is_drawn_in_its_place(monkeypatch, form, is_large):
    monkeypatch.setattr(large, "LARGE_VALUES", 100 if is_large else 10**6)
    source = case_of(written(form, 20)).source
    if is_large:
        large.save_projection(large.projection_of(source.origin, 0.7, None), "b.npz", "x.npz")
    make_snapshots(source, large.load_projection("b.npz", "x.npz") if is_large else None).save(
        "s.npz"
    )
    data = Snapshots.load("s.npz")
    (u, p), shown = fields(20), views(data)
    assert [view.name for view in shown] == ["U x", "U y", "p"]
    for view, truth in zip(shown, [u[:, 0], u[:, 1], p], strict=True):
        assert view.axes == ("x", "y")
        np.testing.assert_allclose(view.extent, [0, EDGES[-1], 0, 2], atol=1e-6)
        x, _ = pixels(view)
        is_inside = np.abs(x[..., None] - EDGES).min(axis=2) > 0.1
        expected = truth[np.searchsorted(EDGES, x) - 1]
        picture = view.picture(data.reference.fields[-1])
        np.testing.assert_allclose(picture[is_inside], expected[is_inside], atol=1e-9)
    assert data.training().reference is None


@pytest.mark.parametrize(("on", "layers"), [("cell", 1), ("cell", 6), ("point", 1), ("point", 5)])
def test_a_hole_stays_a_hole_and_a_solid_is_cut_in_the_middle(on, layers):
    radius, angle, y = np.meshgrid(
        np.linspace(1, 3, 21), np.linspace(0, 2 * np.pi, 121), np.linspace(0, 1, layers)
    )
    mesh, entries = pv.StructuredGrid(radius * np.cos(angle), y, radius * np.sin(angle)), ""
    x, y, z = (mesh.cell_centers() if on == "cell" else mesh).points.T
    for time in range(1, 7):
        getattr(mesh, f"{on}_data")["T"] = time * (x + 2 * z + 10 + 3 * (y - y.mean()))
        mesh.save(f"{time}.vts")
        entries += f'<DataSet timestep="{time}" file="{time}.vts"/>'
    Path("a.pvd").write_text(
        f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
    )
    data = make_snapshots(case_of("a.pvd", pod_modes=1).source)
    [view] = views(data)
    (x, z), picture = pixels(view), view.picture(data.reference.fields[-1] / 6)
    assert view.axes == ("x", "z")
    assert np.isnan(picture[np.abs(np.hypot(x, z) - 2) > 1.05]).all()
    is_solid = np.abs(np.hypot(x, z) - 2) < 0.95
    np.testing.assert_allclose(picture[is_solid], (x + 2 * z + 10)[is_solid], atol=0.3)


def test_named_axes_may_be_uneven_falling_and_masked():
    x, y, z = np.linspace(0, 2, 30) ** 2, np.linspace(3, 1, 21), np.arange(5.0)
    values = (x[:, None, None] + 2 * y[:, None] + 10 * z) * np.arange(1.0, 9)[:, None, None, None]
    values[:, x > 3] = np.nan
    field = xr.DataArray(values, {"x": x, "y": y, "z": z}, ("time", "x", "y", "z"), name="T")
    data = snapshots(field)
    [view] = views(data)
    (x, y), picture = pixels(view), view.picture(data.reference.fields[-1] / 8)
    assert (view.name, view.axes) == ("T at z = 2", ("x", "y"))
    assert np.isnan(picture[x > 3.2]).all()
    np.testing.assert_allclose(picture[x < 2.8], (x + 2 * y + 20)[x < 2.8], atol=0.25)


def test_the_fields_of_a_grid_are_drawn_apart_and_a_flat_field_is_not():
    values = np.random.default_rng(0).normal(size=(12, 2, 6, 10)).cumsum(axis=0)
    data = snapshots(values, GRID)
    for view, truth in zip(views(data), values[-1], strict=True):
        columns, rows = (own.round().astype(int) for own in pixels(view))
        np.testing.assert_array_equal(view.picture(data.reference.fields[-1]), truth[rows, columns])
    assert not views(snapshots(values.reshape(12, -1)))


def test_the_truth_is_the_whole_field_unless_another_time_is_asked():
    values = np.random.default_rng(0).normal(size=(13, 6, 10)) + 3
    data = snapshots(values, GRID)
    case, basis, rows = SimpleNamespace(data=data), data.frame.basis, np.arange(13)
    runs = {"m.train.rows": rows, "m.train.x": data.x, "m.test.rows": [], "m.test.x": []}
    data.x[5] = np.nan
    [view] = shown = views(snapshots(values, GRID))
    with house_style():
        sheet = field_maps.field_maps(case, runs, "m", (), shown)
        sheet.save(Path("field"))
        asked = field_maps.field_maps(case, runs, "m", [0.1], shown)
    truth, _, error = (axes.images[0].get_array() for axes in sheet.axes[-1])
    missed = basis.lift(data.x[-1]) - values[-1].ravel()
    np.testing.assert_allclose(truth, view.picture(values[-1].ravel()), atol=1e-6)
    np.testing.assert_allclose(error, view.picture(missed), atol=1e-6)
    assert sheet.axes[-1, 0].images[0].get_clim() == (values[-1].min(), values[-1].max())
    assert [text.get_text() for text in sheet.axes[1, 1].texts] == ["diverged"]
    assert asked.axes[0, 0].get_title("left").endswith("t = 0.1: projected truth")


@pytest.mark.parametrize("is_skewed", [False, True])
def test_the_spectrum_is_that_of_the_singular_values(is_skewed):
    field = field_of()
    _, strengths, modes = np.linalg.svd(field - field.mean(axis=0), full_matrices=False)
    asked = {"basis": modes[:4].T @ np.triu(np.full((4, 4), 3.0))} if is_skewed else {"modes": 4}
    data = close_series(reduction_of(field, **asked), KnownPhysics())
    each, left = field_maps.pod_spectrum(SimpleNamespace(data=data)).axes[0]
    shares = strengths**2 / np.sum(strengths**2)
    np.testing.assert_allclose(each.lines[0].get_ydata(), shares[:4])
    np.testing.assert_allclose(left.lines[0].get_ydata(), 1 - np.cumsum(shares)[:4])
