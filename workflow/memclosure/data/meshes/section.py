"""A plane through a mesh, as triangles that a figure can colour."""

from typing import Any, NamedTuple

import numpy as np

from memclosure.core.arrays import Floats, Ints

# Just off the middle, where a symmetric mesh has faces.
_DEPTH = 0.50001

Plane = tuple[int, float]  # its normal axis, and its place along that


class MeshSection(NamedTuple):
    corners: Floats  # (T, 3, 2), along the two axes that are not `normal`
    cells: Ints  # (T, 1): the cell that each triangle lies in
    points: Ints  # (T, 3): the mesh's point nearest to each corner; (T, 0) if none has values
    normal: Ints  # (): the axis that is cut


def cutting_plane(points: Floats) -> Plane:
    """Across the axis along which the mesh is one cell deep, or else thinnest."""
    layers = [min(len(np.unique(own)), 3) for own in points.T]
    low, extents = points.min(axis=0), np.ptp(points, axis=0)
    normal = min((2, 1, 0), key=lambda axis: (layers[axis], extents[axis]))
    return normal, float(low[normal] + _DEPTH * extents[normal])


def section_of_faces(
    points: Floats, edges: Ints, faces: Ints, sides: tuple[Ints, Ints], plane: Plane
) -> MeshSection | None:
    """Of polyhedra. `edges` (E, 2) run around the `faces` (E,), whose `sides` are their owners
    and, for the first faces, their neighbours.
    """
    normal, level = plane
    heights = points[edges, normal] - level
    is_cut = (heights[:, 0] > 0) != (heights[:, 1] > 0)
    if not is_cut.any():
        return None
    ends, heights = np.delete(points, normal, axis=1)[edges[is_cut]], heights[is_cut]
    shares = heights[:, :1] / (heights[:, :1] - heights[:, 1:])
    # The plane enters and leaves each face, so the crossings pair up into segments.
    segments = (ends[:, 0] + shares * (ends[:, 1] - ends[:, 0])).reshape(-1, 2, 2)
    faces, (owner, neighbour) = faces[is_cut][::2], sides
    is_inner = faces < len(neighbour)
    cells = np.append(owner[faces], neighbour[faces[is_inner]])
    segments = np.concatenate([segments, segments[is_inner]])
    sums = np.zeros((cells.max() + 1, 2))
    np.add.at(sums, cells, segments.mean(axis=1))
    centres = sums[cells] / np.bincount(cells)[cells, None]
    corners = np.concatenate([segments, centres[:, None]], axis=1)
    return MeshSection(corners, cells[:, None], np.empty((len(cells), 0), int), np.array(normal))


def section_of_vtk(mesh: Any) -> MeshSection | None:
    """A surface is seen along its thinnest axis. Lines and points have no section."""
    from scipy.spatial import KDTree

    mesh = mesh.cast_to_unstructured_grid().copy(deep=False)
    if mesh.max_cell_dimensionality < 2:
        return None
    mesh.cell_data["cell"], points = np.arange(mesh.n_cells), np.asarray(mesh.points, float)
    normal, level = cutting_plane(points)
    if mesh.max_cell_dimensionality == 3:
        direction = np.eye(3)[normal]
        flat = mesh.slice(normal=direction, origin=level * direction).triangulate()
    else:
        surfaces = mesh.extract_cells(mesh.compute_cell_sizes()["Area"] > 0)
        flat = surfaces.extract_surface(algorithm="dataset_surface").triangulate()
    if not len(flat.faces):
        return None
    corners = np.asarray(flat.points, float)[flat.regular_faces]
    cells = np.asarray(flat.cell_data["cell"])[-len(corners) :, None]  # Any lines come first.
    nearest = np.asarray(KDTree(points).query(corners)[1])
    return MeshSection(np.delete(corners, normal, axis=2), cells, nearest, np.array(normal))
