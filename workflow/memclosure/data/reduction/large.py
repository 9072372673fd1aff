"""Large fields in a study: reduced by a job of their own, and then read as their coefficients."""

from dataclasses import replace

import numpy as np

from memclosure.core.archive import pack_json, read_arrays, unpack_json, write_arrays
from memclosure.core.errors import ConfigError, MemclosureError
from memclosure.core.files import PathLike
from memclosure.data.assembly import renamed
from memclosure.data.meshes.mesh_kinds import section_in
from memclosure.data.readers.file_kinds import is_read_in_parts
from memclosure.data.reading import DataFiles, selected
from memclosure.data.reduction.large_fields import LargeFields
from memclosure.data.reduction.output_fit import with_output_map
from memclosure.data.reduction.passes import basis_in_passes
from memclosure.data.reduction.reduce import mode_names
from memclosure.data.reduction.reference import Reference, shown_rows
from memclosure.data.series import Series, count_training_rows, logged
from memclosure.data.snapshots import Snapshots
from memclosure.dataset.file_layout import FileLayout
from memclosure.model import Model
from memclosure.model.basis import Basis
from memclosure.model.file_format import basis_from_arrays, basis_to_arrays

LARGE_VALUES = 50_000_000  # 400 MB in double precision, of which reading makes several copies.
_ROWS = ("t", "x", "trajectory", "forcing", "discarded")
_WORDS = ("names", "forcing_names", "notes", "outliers")


def is_large(files: DataFiles) -> bool:
    """Whether its fields are reduced in passes. The job that reads them reports any fault."""
    try:
        if not (files.reduction and all(map(is_read_in_parts, files.paths))):
            return False
        selection, _ = selected(files, files.reduction.grid)
    except MemclosureError:
        return False
    return sum(map(len, selection.tables)) * len(selection.roles[0].states) > LARGE_VALUES


def projection_of(files: DataFiles, train_fraction: float, train_rows: int | None) -> Series:
    asked, where = files.reduction, ", ".join(files.paths[:3])
    assert asked
    given = [key for key in ("rates", "closure", "resample") if getattr(files.options, key)]
    for key in given + [key for key in ("symmetry", "basis", "grid") if getattr(asked, key)]:
        raise ConfigError(
            f"{where}: `{key}` needs fields that fit in memory. Leave it out, or give fewer "
            "snapshots."
        )
    selection, names = selected(files)
    fields = LargeFields.of(selection)
    found, selection = fields.found, fields.selection
    rows = count_training_rows(
        found.trajectory, train_fraction, found.training_rows(train_rows), where
    )
    runs = found.tables, len(selection.tables)
    outputs = asked.outputs.at(found.t, *runs, found.clock, rows) if asked.outputs else None
    basis = basis_in_passes(fields, asked.on_mesh(selection.volumes), rows)
    x, discarded = zip(
        *((basis.project(own), basis.discarded(own)) for own in fields.blocks()), strict=True
    )
    inputs, shown = selection.names("forcing"), shown_rows(found.trajectory, rows)
    whole = [
        selection.tables[table].numbers(selection.roles[table].states, np.array([row]))
        for table, row in zip(found.tables[shown], found.rows[shown], strict=True)
    ]
    series = Series(
        outputs=outputs,
        t=found.t,
        x=np.concatenate(x),
        trajectory=found.trajectory,
        dt=found.dt,
        names=renamed(selection, mode_names(basis), names),
        train_rows=rows,
        forcing=found.values[:, found.values.shape[1] - len(inputs) :].copy(),
        forcing_names=inputs,
        time_unit=found.unit(files.options),
        basis=basis,
        source=selection.layout(found, has_columns=False),
        notes=logged(found.notes),
        outliers=found.outliers,
        discarded=np.concatenate(discarded),
        reference=Reference(shown, np.concatenate(whole), section_in(files.paths[0])),
    )
    return with_output_map(series, where)


def save_projection(series: Series, of_basis: PathLike, of_rows: PathLike) -> None:
    assert series.basis and series.source and series.reference
    write_arrays(of_basis, basis_to_arrays(series.basis) | {"names": pack_json(series.basis.names)})
    header = {key: getattr(series, key) for key in (*_WORDS, "dt", "train_rows", "time_unit")}
    arrays = {"header": pack_json(header), "source": pack_json(series.source.to_keys())}
    arrays |= series.reference.to_arrays()
    write_arrays(of_rows, arrays | {key: getattr(series, key) for key in _ROWS})


def load_projection(of_basis: PathLike, of_rows: PathLike) -> Series:
    arrays = read_arrays(of_rows)
    header = unpack_json(arrays["header"])
    header |= {key: tuple(header[key]) for key in _WORDS} | {key: arrays[key] for key in _ROWS}
    source = FileLayout.from_keys(unpack_json(arrays["source"]))
    return Series(
        **header,
        basis=_load_basis(of_basis),
        source=source,
        reference=Reference.from_arrays(arrays),
    )


def _load_basis(path: PathLike) -> Basis:
    return basis_from_arrays(arrays := read_arrays(path), unpack_json(arrays["names"]))


def without_basis(data: Snapshots) -> Snapshots:
    """Or every candidate would store it. An F that is called as it is cannot do without."""
    is_needed = data.physics.program.callback
    return data if is_needed else replace(data, frame=replace(data.frame, basis=None))


def with_basis(model: Model, path: PathLike) -> Model:
    return model.with_dynamics(frame=replace(model.frame, basis=_load_basis(path)))
