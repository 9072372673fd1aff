"""OpenFOAM's polyhedral meshes: faces that each have an owner cell, and perhaps a neighbour."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.data.meshes.section import MeshSection, Plane, section_of_faces


def stored_file(path: Path) -> Path | None:
    """It may have been compressed."""
    return next((own for own in (path, path.with_name(f"{path.name}.gz")) if own.is_file()), None)


def list_in(folder: Path, name: str) -> Any:
    from foamlib import FoamFile

    return FoamFile(stored_file(folder / name) or folder / name)[None]


class PolyMesh(NamedTuple):
    points: Floats
    starts: Ints  # of each face among the `corners`, and then their number
    corners: Ints
    owner: Ints
    neighbour: Ints  # of the first faces, which are the inner ones

    @classmethod
    def read(cls, folder: Path) -> Self:
        faces = list_in(folder, "faces")
        if not isinstance(faces, tuple):  # Binary files have this form already.
            faces = np.cumsum([0, *map(len, faces)]), np.concatenate(faces)
        cells = (np.asarray(list_in(folder, name), np.int64) for name in ("owner", "neighbour"))
        return cls(np.asarray(list_in(folder, "points"), float), *faces, *cells)

    def volumes(self) -> Floats:
        """By Gauss' theorem, with each face a fan of triangles about its middle."""
        first, counts = self.starts[:-1], np.diff(self.starts)
        corners = (self.points - self.points.mean(axis=0))[self.corners]
        middles = np.add.reduceat(corners, first) / counts[:, None]
        spokes = corners - middles.repeat(counts, axis=0)
        areas = np.add.reduceat(np.cross(spokes, spokes[self._following()]), first) / 2
        cones, inner = np.sum(middles * areas, axis=1) / 3, len(self.neighbour)
        cells, signed = np.append(self.owner, self.neighbour), np.append(cones, -cones[:inner])
        return np.bincount(cells, signed).astype(float)

    def section(self, plane: Plane) -> MeshSection | None:
        edges = np.column_stack([self.corners, self.corners[self._following()]])
        faces = np.arange(len(self.owner)).repeat(np.diff(self.starts))
        return section_of_faces(self.points, edges, faces, (self.owner, self.neighbour), plane)

    def _following(self) -> Ints:
        """The place of the next corner around each face."""
        following = np.arange(1, len(self.corners) + 1)
        following[self.starts[1:] - 1] = self.starts[:-1]
        return following
