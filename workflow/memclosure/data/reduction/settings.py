"""How fields are reduced, as the user asks for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine.callback import Function
from memclosure.core.errors import ConfigError, DataError
from memclosure.data.known.configured import FunctionFile
from memclosure.data.readers.single_array import ArrayFile
from memclosure.data.reduction.output_files import OutputFiles
from memclosure.dataset.cell_values import as_dataset, modes_on, weights_on
from memclosure.dataset.file_layout import Space
from memclosure.model.basis import Basis
from memclosure.model.grid.geometry import FieldGrid


@dataclass(frozen=True)
class Reduction:
    """`modes` is a count, or below 1 a share of the energy. The user's own `basis` takes its place.

    `fields` are the sizes of the parts of a row that each get their own scale, or their number if
    all are of one size. An array is given as such, or as an `ArrayFile`.
    """

    modes: int | float | None = None
    weights: Any = None
    fields: int | tuple[int, ...] = 1
    basis: Any = None
    symmetry: FunctionFile | Function | None = None
    full_order: FunctionFile | Function | None = None
    grid: FieldGrid | None = None
    seed: int = 0
    outputs: OutputFiles | None = None

    @property
    def files(self) -> list[str]:
        parts = (self.weights, self.basis, self.symmetry, self.full_order)
        paths = [own.path for own in parts if isinstance(own, ArrayFile | FunctionFile)]
        return [*paths, *(self.outputs.paths if self.outputs else ())]

    def loaded(self) -> Self:
        """With what the files hold in their place."""
        parts = {key: getattr(self, key) for key in ("weights", "basis", "symmetry", "full_order")}
        in_files = (item for item in parts.items() if isinstance(item[1], ArrayFile | FunctionFile))
        return replace(self, **{key: file.load() for key, file in in_files})

    def on_mesh(self, volumes: Callable[[], Any]) -> Self:
        """The weights are by default the volumes of a mesh's cells."""
        return replace(self, weights=volumes()) if self.weights is None else self

    def weights_for(self, space: Space, names: Sequence[str], where: str) -> Floats | None:
        if self.weights is None and isinstance(given := self.basis, Basis):
            return (
                None
                if given.weights is None
                else _on(given, given.weights, space, names, where)[:, 0]
            )
        return None if self.weights is None else weights_on(self.weights, space, names, where)

    def field_sizes(self, space: Space, where: str) -> list[int]:
        """Of the values that are kept. `fields` may count the masked ones too."""
        given, cells = self.fields, space.cells
        for values, is_whole in ((space.size, True), (len(cells), False)):
            sizes = [values // given] * given if isinstance(given, int) else list(given)
            if sum(sizes) == values and min(sizes) > 0:
                return (
                    np.diff(np.searchsorted(cells, np.cumsum([0, *sizes]))).tolist()
                    if is_whole
                    else sizes
                )
        raise ConfigError(
            f"{where}: `fields` does not divide the {len(cells)} values of a row. Give the number "
            "of equal fields, or a list of their sizes."
        )

    def own_basis(
        self, space: Space, names: Sequence[str], where: str
    ) -> tuple[Floats, Floats | None]:
        """The modes (values, Q), and the mean if they come with one."""
        given, mean = self.basis, None
        if isinstance(given, Basis):
            modes, mean = (
                _on(given, own, space, names, where) for own in (given.modes, given.mean)
            )
        else:
            modes = modes_on(given, space, names, where)
        if not 1 <= (count := int(self.modes or modes.shape[1])) <= modes.shape[1]:
            raise DataError(
                f"{where}: `basis` has {modes.shape[1]} mode(s). A `pod_modes` beside it must be "
                "a count, and no more than that."
            )
        return np.ascontiguousarray(modes[:, :count]), None if mean is None else mean[:, 0]


def _on(basis: Basis, values: Floats, space: Space, names: Sequence[str], where: str) -> Floats:
    """Part of another model's basis, as (values, columns) in the order of this data."""
    import pandas as pd

    rows = np.atleast_2d(values.T)
    is_labelled = basis.space and all(field.name for field in (*basis.space.fields, *space.fields))
    if basis.space and is_labelled and basis.space != space:
        return modes_on(as_dataset(rows, basis.space), space, names, where)
    return modes_on(pd.DataFrame(rows.T, basis.names), space, names, where)
