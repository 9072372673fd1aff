"""Turn a series of fields into one of modal coefficients."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.core.errors import ConfigError, DataError
from memclosure.data.known.projected import FullOrder
from memclosure.data.meshes.section import MeshSection
from memclosure.data.reduction.output_fit import with_output_map
from memclosure.data.reduction.pod import fit_basis, in_own_scales
from memclosure.data.reduction.reference import Reference, shown_rows
from memclosure.data.reduction.settings import Reduction
from memclosure.data.reduction.symmetry import Symmetry, shifts, strides_of
from memclosure.data.reduction.wider_basis import with_next_modes
from memclosure.data.series import Series, logged
from memclosure.dataset.file_layout import Space
from memclosure.model.basis import Basis

_HELD_OUT = 0.2  # Of the training rows, on which shifts are tried.
_TRIED_ROWS = 600
_LARGEST = 1e140  # Sums of squares overflow soon after.
_DEPENDENT = 1e-12  # Of the modes' largest squared singular value.


def reduced(
    fields: Series, reduction: Reduction, where: str, section: MeshSection | None = None
) -> Series:
    """The basis comes from the training rows alone."""
    if (largest := max(fields.x.max(), -fields.x.min())) > _LARGEST:
        raise DataError(
            f"{where}: a value of size {largest:g} is too large for its energy to be computed. "
            "Rescale the fields, or list the value under `missing` if it marks a gap."
        )
    asked = replace(reduction.loaded(), grid=fields.grid or reduction.grid)
    rows = shown_rows(fields.trajectory, fields.train_rows)
    series = _Reducer(fields, asked, where).series()
    series = replace(series, reference=Reference(rows, fields.x[rows], section))
    return with_output_map(series, where)


def mode_names(basis: Basis) -> tuple[str, ...]:
    return tuple(f"a{mode + 1}" for mode in range(basis.modes.shape[1]))


@dataclass(frozen=True, eq=False)
class _Reducer:
    fields: Series
    asked: Reduction
    where: str

    def series(self) -> Series:
        fields, rng = self.fields, np.random.default_rng(self.asked.seed)
        symmetry, notes = self._checked_symmetry() if self.asked.symmetry else self._found_shifts()
        sample = symmetry.sampled(self._training, rng) if symmetry else self._training
        basis = self._own_basis() if self.asked.basis is not None else self._basis(sample)
        x, rows = basis.project(fields.x), fields.train_rows
        runs = np.split(self._training, np.flatnonzero(np.diff(fields.trajectory[:rows])) + 1)
        wider = with_next_modes(basis, sample) if self.asked.full_order else None

        def of_modes(rates: Floats | None) -> Floats | None:
            """Columns that are as many as the modes are theirs already."""
            if rates is None or rates.shape != fields.x.shape:
                return rates
            return rates @ basis.duals

        return replace(
            fields,
            x=x,
            names=mode_names(basis),
            basis=basis,
            grid=None,
            source=fields.source and replace(fields.source, space=Space()),  # The basis has it.
            rates=of_modes(fields.rates),
            closure=of_modes(fields.closure),
            discarded=basis.discarded(fields.x),
            copies=symmetry.copies(runs, basis, rng) if symmetry else None,
            wider_basis=wider,
            next_modes=wider.project(fields.x)[:, x.shape[1] :] if wider else None,
            notes=fields.notes + logged(notes),
        )

    @property
    def _training(self) -> Floats:
        return self.fields.x[: self.fields.train_rows]

    @cached_property
    def _weights(self) -> Floats | None:
        space, asked = self._space, self.asked
        weights, sizes = (
            asked.weights_for(space, self.fields.names, self.where),
            asked.field_sizes(space, self.where),
        )
        return in_own_scales(weights, self._training.var(axis=0), sizes)

    def _basis(self, sample: Floats) -> Basis:
        assert self.asked.modes
        basis = fit_basis(sample, self.asked.modes, self.fields.names, self.where, self._weights)
        return self._described(basis)

    def _described(self, basis: Basis) -> Basis:
        is_plain = not self._space.has_arrays and self._space.size == len(basis.names)
        shape = self._shape if self.asked.grid else ()
        return replace(basis, shape=shape, space=None if is_plain else self._space)

    @property
    def _space(self) -> Space:
        assert self.fields.space
        return self.fields.space

    def _own_basis(self) -> Basis:
        """Plain modes are taken about the training rows' mean."""
        modes, mean = self.asked.own_basis(self._space, self.fields.names, self.where)
        mean = self._training.mean(axis=0) if mean is None else mean
        basis = self._described(Basis(mean, modes, self.fields.names, self._weights))
        strengths = np.linalg.eigvalsh(basis.gram)
        if strengths[0] <= _DEPENDENT * strengths[-1]:
            raise DataError(f"{self.where}: the modes of `basis` are not independent. Give fewer.")
        return basis

    @property
    def _shape(self) -> tuple[int, ...]:
        """Of a row, as the user's functions take it."""
        return self.asked.grid.layout if self.asked.grid else self.fields.x.shape[1:]

    def _flaw(self, symmetry: Symmetry) -> float | None:
        if not callable(self.asked.full_order):
            return None
        fields, solver = self.fields, FullOrder(self.asked.full_order, self._shape)
        solver.check(fields.x[0], fields.forcing[0])
        steps = np.flatnonzero(np.diff(fields.trajectory[: fields.train_rows]) == 0)
        return symmetry.flaw(fields.x, steps, fields.dt, lambda x, n: solver(x, fields.forcing[n]))

    def _checked_symmetry(self) -> tuple[Symmetry, list[str]]:
        assert callable(self.asked.symmetry)
        if flaw := self._flaw(symmetry := Symmetry(self.asked.symmetry, self._shape)):
            raise ConfigError(
                f"{self.where}: `symmetry` gives runs that `full_order` does not allow: they miss "
                f"its rates by {flaw:.2g} times as much as the data does. Move the fields only in "
                "ways that leave the forcing and the walls as they are."
            )
        return symmetry, []

    def _found_shifts(self) -> tuple[Symmetry | None, list[str]]:
        """Along each periodic axis, the finest shifts that the solver allows, and with which a
        basis holds more of the rows that it has not seen.
        """
        grid, strides = self.asked.grid, dict[int, int]()
        if not grid or self.asked.basis is not None:
            return None, []
        least = self._held_out_loss(None)
        for axis, ladder in strides_of(grid):
            for stride in ladder:
                tried = shifts(grid, strides | {axis: stride}, self._shape)
                if not self._flaw(tried) and (loss := self._held_out_loss(tried)) < least:
                    strides[axis], least = stride, loss
                    break
        found = " and ".join(f"{stride} along axis {axis}" for axis, stride in strides.items())
        note = f"The fits also see the fields shifted by multiples of {found}, in cells."
        return (shifts(grid, strides, self._shape), [note]) if strides else (None, [])

    def _held_out_loss(self, symmetry: Symmetry | None) -> float:
        x, rng = self._training, np.random.default_rng(0)
        seen, unseen = np.split(np.arange(len(x)), [round((1 - _HELD_OUT) * len(x))])
        sample = x[evenly(seen, _TRIED_ROWS)]
        if symmetry:
            sample = np.concatenate([symmetry(row[None], rng) for row in sample])
        basis = fit_basis(sample, self._count, self.fields.names, self.where, self._weights)
        return float(basis.discarded(x[evenly(unseen, _TRIED_ROWS)]).mean())

    @cached_property
    def _count(self) -> int:
        return self._basis(self._training[:: -(-len(self._training) // _TRIED_ROWS)]).modes.shape[1]
