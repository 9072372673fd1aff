"""What the report sets a reduced model beside. No fit sees it, and no model file holds it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from memclosure.core.archive import Arrays, nest, unnest
from memclosure.core.arrays import Floats, Ints
from memclosure.data.meshes.section import MeshSection

# Of the way through a run. Even gaps can be whole periods, where a model at rest looks right.
_SHOWN = np.array([0.13, 0.41, 1.0])


@dataclass(frozen=True, eq=False)
class Reference:
    """The whole `fields` (3, N) at a few `rows`, the `section` of any mesh that they are on,
    and any `outputs` (M, K) as they were measured.
    """

    rows: Ints
    fields: Floats
    section: MeshSection | None = None
    outputs: Floats | None = None

    def to_arrays(self) -> Arrays:
        arrays = {"rows": self.rows, "fields": self.fields}
        arrays |= {} if self.outputs is None else {"outputs": self.outputs}
        arrays |= nest("section", self.section._asdict() if self.section else {})
        return nest("reference", arrays)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self | None:
        if not (own := unnest("reference", arrays)):
            return None
        section = MeshSection(**parts) if (parts := unnest("section", own)) else None
        return cls(own["rows"], own["fields"], section, own.get("outputs"))


def shown_rows(trajectory: Ints, train_rows: int) -> Ints:
    """Along the longest stretch of the test data, or of the training data if there is none."""
    first = train_rows if train_rows < len(trajectory) else 0
    labels = trajectory[first:]
    rows = first + np.flatnonzero(labels == np.bincount(labels).argmax())
    return np.unique(rows[np.round(_SHOWN * (len(rows) - 1)).astype(int)])
