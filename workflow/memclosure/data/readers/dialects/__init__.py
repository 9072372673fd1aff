"""The text files of solvers and instruments, each known by its signature.

A dialect is one module with `recognises` and `read`, and one line of `_DIALECTS`.
"""

from collections.abc import Callable, Iterator

from memclosure.data.readers.dialects import (
    comsol,
    fluent,
    gromacs,
    labview,
    lammps_averages,
    lammps_log,
    openfoam,
    plumed,
    tecplot,
)
from memclosure.data.readers.dialects.declared import DeclaredTable
from memclosure.data.readers.text_lines import Line

DialectReader = Callable[[Iterator[Line], str], DeclaredTable]

_DIALECTS: dict[str, tuple[Callable[[list[str]], bool], DialectReader]] = {
    "PLUMED": (plumed.recognises, plumed.read),
    "GROMACS": (gromacs.recognises, gromacs.read),
    "LAMMPS log": (lammps_log.recognises, lammps_log.read),
    "LAMMPS averages": (lammps_averages.recognises, lammps_averages.read),
    "COMSOL": (comsol.recognises, comsol.read),
    "LabVIEW": (labview.recognises, labview.read),
    "Fluent": (fluent.recognises, fluent.read),
    "Tecplot": (tecplot.recognises, tecplot.read),
    "OpenFOAM": (openfoam.recognises, openfoam.read),
}


def find_dialect(head: list[Line]) -> tuple[str, DialectReader] | None:
    """The name and the reader of the dialect whose signature a file's first lines bear."""
    texts = [text.strip() for _, text in head]
    found = ((name, read) for name, (recognises, read) in _DIALECTS.items() if recognises(texts))
    return next(found, None)
