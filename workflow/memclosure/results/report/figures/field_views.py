"""The components of a field as pictures: on a section of their mesh, or along two of their axes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from memclosure.core.arrays import Floats, Ints
from memclosure.data.meshes.section import MeshSection
from memclosure.dataset.file_layout import Field, Space
from memclosure.model.basis import Basis
from memclosure.model.grid.geometry import MOST_FIELDS

_PIXELS = 480  # along each side, which is as many as a panel has in the PDF
_MOST_VIEWS = 3
_ROUND_OFF = 1e-9  # Of a field's largest fluctuation, as in the third velocity of a plane flow.
_ACTIVE, _MARGIN = 0.1, 0.15  # A mesh is cropped to fluctuations of this share, with this margin.
_SUFFIXES = {3: ("x", "y", "z"), 6: ("xx", "xy", "xz", "yy", "yz", "zz")}


class FieldView(NamedTuple):
    """Each pixel is the mean of some values of a row, the `places` (rows, columns, k). They are -1
    in a hole. `extent` is left, right, bottom and top, along the `axes`.
    """

    name: str
    places: Ints
    extent: tuple[float, float, float, float]
    axes: tuple[str, str]

    def picture(self, row: Floats) -> Floats:
        return np.append(row, np.nan)[self.places].mean(axis=2)


class _Component(NamedTuple):
    name: str
    places: Ints  # in a row of the basis, in the shape of its axes; -1 under a mask
    axes: tuple[str, ...]


def views_of(basis: Basis, x: Floats, section: MeshSection | None) -> list[FieldView]:
    """Of the components that vary most along x (rows, Q), with the first of each field ahead.

    There are none for a flat field.
    """
    variances = np.sum(basis.modes @ np.atleast_2d(np.cov(x.T)) * basis.modes, axis=1)
    spread = np.append(np.sqrt(np.abs(variances)), 0)
    ranked: list[tuple[int, _Component]] = []
    for components in _fields(basis):
        sizes = np.array([np.linalg.norm(spread[own.places]) for own in components])
        order = [at for at in np.argsort(-sizes) if sizes[at] > _ROUND_OFF * sizes.max()]
        ranked += [(rank, components[at]) for rank, at in enumerate(order)]
    chosen = [
        own
        for _, own in sorted(ranked, key=lambda pair: pair[0])
        if len(own.axes) in (2, 3) or (section and own.axes in (("cell",), ("point",)))
    ]
    chosen = sorted(chosen[:_MOST_VIEWS], key=lambda own: own.places.max())
    if section and chosen:
        return _on_mesh(chosen, section, spread)
    views = (_on_axes(own, basis.space or Space()) for own in chosen)
    return [view for view in views if view.places.max() >= 0]  # A mask may cover a whole slice.


def _fields(basis: Basis) -> Iterator[list[_Component]]:
    size = len(basis.mean)
    shape = basis.shape or (size,)
    space = basis.space
    if not space or (basis.shape and not space.has_arrays):
        space = Space((Field("", ("",) * len(shape), shape),), kept=((0, size),))
    places = np.full(space.size, -1)
    places[space.cells] = np.arange(size)
    ends = np.cumsum([field.size for field in space.fields])
    for field, own in zip(space.fields, np.split(places, ends[:-1]), strict=True):
        name = field.name or "field"
        parts = (
            {f"Re {name}": own[::2], f"Im {name}": own[1::2]} if field.is_complex else {name: own}
        )
        wholes = (
            _Component(key, part.reshape(field.shape), field.axes) for key, part in parts.items()
        )
        yield [component for whole in wholes for component in _split(whole, space)]


def _split(whole: _Component, space: Space) -> Iterator[_Component]:
    """Along an axis that counts components: a labelled one, or the short one of three or more."""
    shape = whole.places.shape
    for at, (axis, size) in enumerate(zip(whole.axes, shape, strict=True)):
        labels = [own for own in space.coordinates.get(axis, ()) if isinstance(own, str)]
        is_vector = axis.startswith("component")
        is_short = size <= (3 if at else MOST_FIELDS) and axis not in space.coordinates
        if labels or is_vector or size == 1 or (is_short and len(shape) > 2):
            names = labels or (is_vector and _SUFFIXES.get(size)) or range(size)
            for label, places in zip(names, np.moveaxis(whole.places, at, 0), strict=True):
                name = f"{whole.name} {label}" if size > 1 else whole.name
                others = whole.axes[:at] + whole.axes[at + 1 :]
                yield from _split(_Component(name, places, others), space)
            return
    yield whole


def _on_axes(component: _Component, space: Space) -> FieldView:
    """Of three axes, the middle of the shortest. The last axis runs across, unless x is first."""
    name, places = component.name, component.places
    axes = [axis or f"axis {at}" for at, axis in enumerate(component.axes)]
    ticks = [
        np.array(space.coordinates.get(axis, range(size)), float)
        for axis, size in zip(component.axes, places.shape, strict=True)
    ]
    if places.ndim == 3:
        cut = int(np.argmin(places.shape))
        middle = places.shape[cut] // 2
        name += f" at {axes.pop(cut)} = {ticks.pop(cut)[middle]:g}"
        places = places.take(middle, cut)
    if axes[0].lower() in ("x", "lon", "longitude"):
        places, axes, ticks = places.T, axes[::-1], ticks[::-1]
    (rows, bottom, top), (columns, left, right) = map(_nearest, ticks)
    pixels = places[np.ix_(rows, columns)][..., None]
    return FieldView(name, pixels, (left, right, bottom, top), (axes[1], axes[0]))


def _nearest(ticks: Floats) -> tuple[Ints, float, float]:
    """The tick nearest to each pixel, and the axis' ends. Ticks may be uneven, or fall."""
    order = np.argsort(ticks)
    rising = ticks[order]
    low, high = 1.5 * rising[[0, -1]] - 0.5 * rising[[1, -2]]
    pixels = low + (high - low) * (np.arange(_PIXELS) + 0.5) / _PIXELS
    return order[np.searchsorted((rising[1:] + rising[:-1]) / 2, pixels)], low, high


def _on_mesh(components: list[_Component], section: MeshSection, spread: Floats) -> list[FieldView]:
    among = {"cell": section.cells, "point": section.points}
    places = [own.places[among[own.axes[0]]] for own in components]
    sizes = [spread[own].mean(axis=1) for own in places]
    is_active = np.any([own >= _ACTIVE * own.max() for own in sizes], axis=0)
    active, whole = section.corners[is_active].reshape(-1, 2), section.corners.reshape(-1, 2)
    margin = _MARGIN * np.ptp(active, axis=0).max()
    left, bottom = np.maximum(active.min(axis=0) - margin, whole.min(axis=0))
    right, top = np.minimum(active.max(axis=0) + margin, whole.max(axis=0))
    extent = left, right, bottom, top
    triangles = _triangle_in_each_pixel(section.corners, extent)
    across, up = (axis for at, axis in enumerate("xyz") if at != section.normal)
    is_hole = triangles[..., None] < 0
    return [
        FieldView(component.name, np.where(is_hole, -1, own[triangles]), extent, (across, up))
        for component, own in zip(components, places, strict=True)
    ]


def _triangle_in_each_pixel(corners: Floats, extent: tuple[float, float, float, float]) -> Ints:
    """Or -1. The mesh is painted once, with numbers for colours, however many panels show it."""
    digits = 256 ** np.arange(3)
    colours = np.arange(1, len(corners) + 1)[:, None] // digits % 256 / 255
    figure = Figure((1, 1), dpi=_PIXELS, facecolor="black")
    axes = figure.add_axes((0, 0, 1, 1), xlim=extent[:2], ylim=extent[2:])
    axes.set_axis_off()
    # An edge of one pixel closes the seams between triangles that are smaller than that.
    painted = PolyCollection(
        list(corners), color=colours, linewidth=72 / _PIXELS, antialiased=False, snap=False
    )
    axes.add_collection(painted, autolim=False)
    (canvas := FigureCanvasAgg(figure)).draw()
    return np.asarray(canvas.buffer_rgba())[::-1, :, :3] @ digits - 1
