"""The text files of solvers and instruments, each known by its signature.

A dialect is one module with `recognises` and `read`, and one line of `DIALECTS`.
"""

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

DIALECTS = {
    "PLUMED": plumed,
    "GROMACS": gromacs,
    "LAMMPS log": lammps_log,
    "LAMMPS averages": lammps_averages,
    "COMSOL": comsol,
    "LabVIEW": labview,
    "Fluent": fluent,
    "Tecplot": tecplot,
    "OpenFOAM": openfoam,
}
