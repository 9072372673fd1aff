"""Each program's layout, filled with the same known numbers."""

import random

import numpy as np
import pytest

from memclosure.core.errors import DataError, MemclosureError

T = np.arange(8) / 4
A, B, C = np.round([np.sin(3 * T), 2 + np.cos(3 * T), T**2 - T], 4)


def rows(form, first=0, end=None):
    """`form` may use the step n, the time t, and a, b and c."""
    table = list(enumerate(zip(T, A, B, C, strict=True)))[first:end]
    return "".join(form.format(n=10 * n, t=t, a=a, b=b, c=c) + "\n" for n, (t, a, b, c) in table)


def words(*columns):
    return " ".join(map(str, np.concatenate(columns)))


GRACE = '# gmx energy\n@    xaxis  label "Time (ps)"\n@    yaxis  label "{}"\n@TYPE xy\n'
LEGENDS = GRACE.format("(kJ/mol)") + '@ s0 legend "Potential"\n@ s1 legend "Kinetic En."\n'
COLVAR = "#! FIELDS time phi d.x\n#! SET min_phi -pi\n#! SET max_phi pi\n"
LOG = "LAMMPS (2 Aug 2023)\nunits lj\nlattice fcc 0.8\n  1 by 1 by 1 MPI processor grid\n"
RUN = "run 70\nPer MPI rank memory allocation (min/avg/max) = 3.1 | 3.1 | 3.1 Mbytes\n"
THERMO = RUN + "   Step   Temp   c_msd[4]\n"
END = (
    "Loop time of 0.5 on 1 procs for 70 steps with 40 atoms\n\nPair | 0.1 | 0.1\nHistogram: 1 0 0\n"
)
AVERAGES = "# Time-averaged data for fix 2\n"
PROBES = "# Probe 0 (0 1 0)\n# Probe 1 (2 1 0)\n"
REPORT = '"lift-rfile"\n"Time Step" "lift etc.."\n("Time Step" "cl(wing)" "flow-time" "drag 2")\n'
COMSOL = (
    "% Model:              rod.mph\n% Version:            COMSOL 6.1.0.252\n% Table:   Table 1\n"
)
TECPLOT = 'TITLE = "probe 1"\nVARIABLES = "t (s)",\n"u 1"\n"v"\n'


def field(form):
    names = " ".join(form.format(n=n + 1, t=t) for n, t in enumerate(T))
    return f"{COMSOL}% Nodes: 2\n% x      {names}\n0 {words(A)}\n1 {words(B)}\n"


def lvm(x_columns, names, body, start=0):
    return (
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
        f"X_Columns\t{x_columns}\nDate\t2024/03/01\nTime\t10:00:00.25\n***End_of_Header***\t\n\t\n"
        + segment(names, body, start)
    )


def segment(names, body, start):
    return (
        f"Channels\t2\t\t\nSamples\t8\t8\t\nX0\t{start}\t{start}\t\nDelta_X\t0.250\t0.250\t\n"
        f"***End_of_Header***\t\t\t\nX_Value\t{names}\tComment\n{body}"
    )


FILES = {
    "GROMACS": (LEGENDS + rows("  {t}  {a}  {b}"), "Time", {"Potential": A, "Kinetic En.": B}),
    "GROMACS, one series": (GRACE.format("RMSD (nm)") + rows("{t} {a}"), 0, {"RMSD (nm)": A}),
    "GROMACS, typeset": (
        GRACE.format("")
        + '@ legend string 0 "Rg\\sX\\N"\n@ legend string 1 "\\8f\\4"\n'
        + rows("{t} {a} {b}"),
        0,
        {"RgX": A, "φ": B},
    ),
    "GROMACS, sets": (
        LEGENDS + rows("{t} {a}") + "&\n" + rows("{t} {b}") + "&\n",
        0,
        {"Potential": A, "Kinetic En.": B},
    ),
    "GROMACS, error bars": (
        GRACE.format("r").replace("xy\n", "xydy\n") + rows("{t} {a} {b}"),
        0,
        {"r": A, "r error": B},
    ),
    "PLUMED": (COLVAR + rows(" {t} {a} {b}"), "time", {"phi": A, "d.x": B}),
    "PLUMED, restarted": (
        COLVAR
        + rows("{t} {a} {b}", 0, 4)
        + "1.0 0.7 2.2\n1.25 0.#! FIELDS time d.x phi\n"
        + rows("{t} {b} {a}", 4),
        "time",
        {"phi": A, "d.x": B},
    ),
    "LAMMPS": (LOG + THERMO + rows(" {n} {a} {b}") + END, "Step", {"Temp": A, "c_msd[4]": B}),
    "LAMMPS, several runs": (
        (LOG + THERMO + "0 9 9\n10 8 8\n" + END + "Minimization stats:\n")
        + (RUN + "Step Press\n0 1\n10 2\n" + END)
        + (THERMO + rows("{n} {a} {b}", 0, 4) + END)
        + (
            THERMO
            + rows("{n} {a} {b}\nWARNING: Bond 1 2 (src/bond.cpp:9)", 3)
            + "73 0.5 0.5\n"
            + END
        ),
        "Step",
        {"Temp": A, "c_msd[4]": B},
    ),
    "LAMMPS, printed lines": (
        (LOG + RUN + "starting the run\n0 ke = 1\n   Step   Temp   c_msd[4]\n")
        + rows("{n:10} {a} {b}\n{n} ke = 0.5\nStep {n} done\nall is well\n{n}5 7 7")
        + END,
        "Step",
        {"Temp": A, "c_msd[4]": B},
    ),
    "LAMMPS, multi with printed lines": (
        (LOG + RUN + rows("--- Step {n} --- CPU = {t} (sec) ---\nTemp = {a}\nke = 1", 0, 2))
        + rows("--- Step {n} --- CPU = {t} (sec) ---\nTemp = {a}\nthe Temp = 9 now", 2),
        "Step",
        {"Temp": A},
    ),
    "LAMMPS, bins": (
        "# Spatial-averaged data for fix a and group all\n# Timestep Number-of-bins\n"
        + ("# Bin Coord v_T\n" + rows("{n} 2\n 1 0.25 {a}\n 2 0.75 {b}")),
        "Timestep",
        {"v_T0": A, "v_T1": B},
    ),
    "LAMMPS, a histogram": (
        "# Histogrammed data for fix h\n# TimeStep Number-of-bins Total-counts Missing-counts "
        + "Min-value Max-value\n# Bin Coord Count Count/Total\n"
        + rows("{n} 2 9 0 -1 1\n1 -0.5 4 {a}\n2 0.5 5 {b}"),
        "TimeStep",
        {"Count/Total0": A, "Count/Total1": B},
    ),
    "LAMMPS, correlations under the user's title": (
        "# my run\n# Timestep Number-of-time-windows\n# Index TimeDelta Ncount v_p\n"
        + rows("{n} 2\n1 0 9 {a}\n2 5 8 {b}"),
        "Timestep",
        {"v_p0": A, "v_p1": B},
    ),
    "LAMMPS, multi": (
        LOG
        + RUN
        + rows(
            "------ Step {n} ----- CPU = {t} (sec) ------\nTotEng = {a} Temp = {b}\nPress = {c}"
        ),
        "Step",
        {"TotEng": A, "Temp": B, "Press": C},
    ),
    "LAMMPS, YAML": (
        LOG
        + RUN
        + "---\nkeywords: ['Step', 'Temp', ]\ndata:\n"
        + rows("  - [{n}, {a}, ]")
        + "...\n"
        + END,
        "Step",
        {"Temp": A},
    ),
    "LAMMPS, averages": (
        AVERAGES + "# TimeStep c_t v_p\n" + rows("{n} {a} {b}"),
        "TimeStep",
        {"c_t": A, "v_p": B},
    ),
    "LAMMPS, vectors": (
        AVERAGES
        + "# TimeStep Number-of-rows\n# Row c_g\n"
        + rows("{n} 2\n1 {a}\n2 {b}")
        + "80 2\n1 0.5\n",
        "TimeStep",
        {"c_g0": A, "c_g1": B},
    ),
    "OpenFOAM, scalar probes": (
        PROBES + "#  Probe  0  1\n#  Time\n" + rows("  {t}   {a}   {b}"),
        "Time",
        {"probe0": A, "probe1": B},
    ),
    "OpenFOAM, vector probes": (
        PROBES + "#  Time  0  1\n" + rows("  {t}  (-1e+300 -1e+300 -1e+300)  ({a} {b} {c})"),
        "Time",
        {"probe1_x": A, "probe1_y": B, "probe1_z": C},
    ),
    "OpenFOAM, vector probes with no brackets": (
        "# Probe 0  1 0 0\n# Probe 1  5 2 0\n# Probe 0 1\n# Time\n" + rows("{t} {a} 0 0 0 {b} {c}"),
        "Time",
        {"probe0_x": A, "probe1_y": B, "probe1_z": C},
    ),
    "OpenFOAM, one probe with no brackets": (
        "# Probe 0 (1 0 0)\n# Time\n" + rows("{t} {a} {b} {c}"),
        "Time",
        {"probe0_x": A, "probe0_y": B, "probe0_z": C},
    ),
    "OpenFOAM, forces with no brackets": (
        "# Forces\n# Time forces(pressure viscous)\n" + rows("{t} {a} 0 0 0 {b} 0"),
        "Time",
        {"forces_pressure_x": A, "forces_viscous_y": B},
    ),
    "OpenFOAM, components with no brackets": (
        "# Time (total_x total_y total_z)\n" + rows("{t} {a} {b} {c}"),
        "Time",
        {"total_x": A, "total_y": B, "total_z": C},
    ),
    "OpenFOAM, a lost probe of openfoam.org": (
        PROBES + "# Time 0 1\n" + rows("{t} -1.79769e+307 {a}"),
        "Time",
        {"probe1": A},
    ),
    "OpenFOAM, a probe that is not written": (
        PROBES + "# Time 1\n" + rows("{t} {a}"),
        "Time",
        {"probe1": A},
    ),
    "OpenFOAM, nested": (
        "# Forces\n# CofR : (0 0 0)\n# Time  forces(pressure viscous) moment(pressure viscous)\n"
        + rows("{t}\t(({a} 0 0) (0 {b} 0)) ((0 0 0) (0 0 {c}))"),
        "Time",
        {"forces_pressure_x": A, "forces_viscous_y": B, "moment_viscous_z": C},
    ),
    "OpenFOAM, named components": (
        "# Force\n#\n# Time \t(total_x total_y total_z)\n" + rows("{t}\t({a} {b} {c})"),
        "Time",
        {"total_x": A, "total_y": B, "total_z": C},
    ),
    "OpenFOAM, field values": (
        "# Faces : 9\n# Time\tareaAverage(p)\tsum(U)\n" + rows("{t}\t{a}\t({b} 0 {c})"),
        "Time",
        {"areaAverage(p)": A, "sum(U)_x": B, "sum(U)_z": C},
    ),
    "OpenFOAM, old probes": (
        "#  x  0  2\n#  y  1  1\n#  z  0  0\n#  Time\n" + rows("{t} {a} {b}"),
        "Time",
        {"probe0": A, "probe1": B},
    ),
    "vectors under a plain header": (
        "t U\n" + rows("{t} ({a} {b} {c})"),
        "t",
        {"U_x": A, "U_y": B, "U_z": C},
    ),
    "PLUMED, no-break spaces": (
        COLVAR.replace(" ", "\u00a0") + rows("{t} {a} {b}"),
        0,
        {"phi": A, "d.x": B},
    ),
    "Fluent": (REPORT + rows("{n} {a} {t} {b}"), "flow-time", {"cl(wing)": A, "drag 2": B}),
    "Fluent, restarted": (
        REPORT + rows("{n} {a} {t} {b}", 0, 6) + REPORT + rows("{n} {a} {t} {b}", 4),
        "flow-time",
        {"cl(wing)": A, "drag 2": B},
    ),
    "Fluent, XY plot": (
        '(title "Lift")\n(labels "Flow Time" "Cl")\n\n((xy/key/label "wall")\n'
        + rows("{t}\t{a}")
        + ")\n",
        "Flow Time",
        {"Cl": A},
    ),
    "COMSOL": (
        COMSOL
        + "% Time (s)      Heat (W), Point: (0, 1) Flux, x (W)     u\n"
        + rows("{t:<16}{a:<16}{b:<16}{c}"),
        "Time",
        {"Heat (W), Point: (0, 1)": A, "Flux, x (W)": B, "u": C},
    ),
    "COMSOL, long names": (
        COMSOL + "% Time (s)  Heat (W), Probe 1 Flux (W), Probe 2\n" + rows("{t} {a} {b}"),
        "Time",
        {"Heat (W), Probe 1": A, "Flux (W), Probe 2": B},
    ),
    "COMSOL, aligned": (
        COMSOL + "% Time Mean heat Top flux\n" + rows("{t:<7}{a:<10}{b}"),
        "Time",
        {"Mean heat": A, "Top flux": B},
    ),
    "Tecplot, continued": ('VARIABLES = \\\n"t","CL"\n' + rows("{t}, {a}"), "t", {"CL": A}),
    "COMSOL, CSV": (
        '% Model,rod.mph\n% Date,"May 1 2024, 10:00"\n% Time (s),T (K),p (Pa), Point: (0,1)\n'
        + rows("{t},{a},{b}"),
        "Time",
        {"T (K)": A, "p (Pa), Point: (0,1)": B},
    ),
    "COMSOL, a field": (
        COMSOL
        + "% x      "
        + " ".join(f"T (K) @ t={t}" for t in T)
        + f"\n0 {words(A)}\n1 {words(B)}\n",
        "t",
        {"T0": A, "T1": B},
    ),
    "COMSOL, a field in German": (field("T (K) @ {n}: Zeit={t} s"), "t", {"T0": A, "T1": B}),
    "COMSOL, a field in Chinese": (field("T @ 时间={t}"), "时间", {"T0": A, "T1": B}),
    "COMSOL, a fixed parameter": (field("T (K) @ k=2, t={t}"), "t", {"T0": A, "T1": B}),
    "Tecplot": (
        TECPLOT
        + 'ZONE T="a 1"\n I=8, J=1, DATAPACKING=POINT\n DT=(SINGLE SINGLE SINGLE)\n'
        + rows("{t}, {a}, {b}"),
        "t",
        {"u 1": A, "v": B},
    ),
    "Tecplot, wrapped": (
        TECPLOT + "ZONE F=POINT\n" + rows("{t} {a}\n{b}"),
        "t",
        {"u 1": A, "v": B},
    ),
    "Tecplot, blocks": (
        "variables = t u v\nzone i=8, f=block\n"
        + words(T, A, B[:5]).replace(" ", "\n", 4)
        + " 3*7\n",
        "t",
        {"u": A, "v": [*B[:5], 7, 7, 7]},
    ),
    "Tecplot, snapshots": (
        'VARIABLES="x","u"\n' + rows("ZONE I=2, SOLUTIONTIME={t}, DATAPACKING=BLOCK\n0 1\n{a} {b}"),
        "SOLUTIONTIME",
        {"u0": A, "u1": B},
    ),
    "Tecplot, the time as a variable": (
        "VARIABLES=time x u\n" + rows("ZONE I=2\n{t} 0 {a}\n{t} 1 {b}"),
        "time",
        {"u0": A, "u1": B},
    ),
    "LabVIEW": (
        lvm("One", "F 1\tg", rows("{t}\t{a}\t{b}")[:-1] + "\tdoor open\n"),
        "X_Value",
        {"F 1": A, "g": B},
    ),
    "LabVIEW, commas": (
        lvm("One", "F\tg", rows("{t}\t{a}\t{b}")).replace("\t", ","),
        0,
        {"F": A, "g": B},
    ),
    "LabVIEW, a time for each": (
        lvm("Multi", "F\tX_Value\tg", rows("{t}\t{a}\t{t}\t{b}")),
        "X_Value",
        {"F": A, "g": B},
    ),
    "LabVIEW, no times": (
        (
            lvm("No", "F\tg", rows("\t{a}\t{b}", 0, 4)) + segment("F\tg", rows("\t{a}\t{b}", 4), 1)
        ).replace(".", ","),
        "X_Value",
        {"F": A, "g": B},
    ),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_each_column_has_its_own_name_and_values(read, name, newline):
    content, time, expected = FILES[name]
    content = content.replace("\n", newline)
    series = read(content, time=time)
    assert series.names == tuple(expected)
    assert np.array_equal(series.x.T, list(expected.values()))
    assert series.dt == (10 if name.startswith("LAMMPS") else 0.25)
    assert not series.trajectory.any()
    for state, values in expected.items():
        assert np.array_equal(read(content, time=time, states=state).x[:, 0], values)


def test_a_vector_is_selected_whole(read):
    assert np.array_equal(
        read(FILES["OpenFOAM, vector probes"][0], time=0, states="probe1").x.T, [A, B, C]
    )


def test_a_vector_is_selected_by_the_stem_of_its_components(read):
    content = "# Force\n#\n# Time\ttotal_x total_y total_z\n" + rows("{t}\t{a} {b} {c}")
    assert np.array_equal(read(content, time=0, states="total").x.T, [A, B, C])


@pytest.mark.parametrize(
    "zone",
    [
        "ZONE I=2 J=2 DATAPACKING=POINT\n0 0 {a}\n1 0 {b}\n0 1 {c}\n1 1 {t}",
        "ZONE I=2 J=2 STRANDID=0 SOLUTIONTIME=0 F=BLOCK\n0 1 0 1\n0 0 1 1\n{a} {b} {c} {t}",
        "ZONE N=4 E=1 F=FEPOINT ET=QUADRILATERAL\n0 0 {a}\n1 0 {b}\n0 1 {c}\n1 1 {t}\n1 2 4 3",
    ],
)
def test_zones_of_one_mesh_are_snapshots(read, zone):
    series = read('VARIABLES="x" "y" "u"\n' + rows(zone), dt=0.1, states="u")
    assert np.array_equal(series.x.T, [A, B, C, T])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("VARIABLES=x y u\nZONE I=4 J=2\n" + rows("{a} {b} {c}"), "line 2: .*points of a mesh"),
        ("VARIABLES=x u\nZONE I=8 SOLUTIONTIME=2\n" + rows("{t} {a}"), "points of a mesh"),
        ("VARIABLES=x T\n" + rows("ZONE I=3\n0 {a}\n1 {b}\n2 {c}"), "points of a mesh"),
        (
            "VARIABLES=x y u\n" + rows("ZONE I=2 J=2\n{n} 0 {a}\n{n}.5 0 1\n{n} 1 {b}\n{n}.5 1 2"),
            "points of a mesh",
        ),
        (COMSOL + "% Nodes: 8\n% x  T (K)\n" + rows("{t} {a}"), "points of a mesh"),
        (field("p (Pa) @ freq={n}"), "'freq', which may not be a time"),
        (field("p (Pa) @ k={n}, t={t}"), "parametric sweep"),
        (
            "# Time-correlated data for fix c\n# Time v_p*v_p\n# Timestep: 0\n" + rows("{t} {a}"),
            "lags, not time steps",
        ),
        (PROBES + "# Time\n" + rows("{t} {a} {b} {c}"), "line 4: 3 values do not suit the 2"),
    ],
)
def test_rows_that_may_not_be_time_steps_are_refused(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content, dt=0.1)


@pytest.mark.parametrize(
    ("content", "column", "runs"),
    [
        ("VARIABLES=tau u\n" + ("ZONE I=8\n" + rows("{t} {a}")) * 2, 1, 2),
        ("VARIABLES=CL Time\nZONE I=8 SOLUTIONTIME=2\n" + rows("{a} {t}"), 0, 1),
        ("VARIABLES=x v\nZONE I=8 SOLUTIONTIME=2\n" + rows("{a} {b}"), 0, 1),
        (
            "VARIABLES=time x T\nZONE\n" + rows("{t} {a} 300") + "ZONE\n" + rows("{t} {a} 310"),
            1,
            2,
        ),
        (COMSOL + "% Nodes: 8\n% Zeit (s)  p (Pa)\n" + rows("{t} {a}"), 1, 1),
        (COMSOL + "% Nodes: 8\n% Description: Point graph\n% X  Height\n" + rows("{t} {a}"), 1, 1),
        (COMSOL + "% " + "  ".join(f"T (K) @ t={t}" for t in T) + f"\n{words(A)}\n", 1, 1),
    ],
)
def test_a_series_in_a_format_for_meshes_needs_only_its_step(read, content, column, runs):
    series = read(content, dt=0.25, states=column)
    assert series.x[:, 0].tolist() == [*A] * runs
    assert series.trajectory[-1] == runs - 1


def test_the_time_unit_comes_from_the_axis(read):
    series = read(FILES["GROMACS"][0], time=0)
    assert (series.time_unit, series.notes) == ("ps", ())


def test_what_a_dialect_leaves_out_is_named(read):
    notes = {name: " ".join(read(FILES[name][0], time=FILES[name][1]).notes) for name in FILES}
    assert "read 2 of 4 run(s)" in notes["LAMMPS, several runs"]
    assert "left out 'Time Step'" in notes["Fluent"]
    assert "replace 2 earlier" in notes["Fluent, restarted"]
    assert "1 comment(s)" in notes["LabVIEW"]
    assert "unfinished block" in notes["LAMMPS, vectors"]


def test_zones_that_each_start_at_zero_are_trajectories(read):
    content = TECPLOT + "ZONE\n" + rows("{t} {a} {b}") + "ZONE\n" + rows("{t} {b} {a}")
    for spec in ({"time": 0}, {"dt": 1, "states": [1, 2]}):
        series = read(content, **spec)
        assert series.x[:, 0].tolist() == [*A, *B]
        assert series.trajectory.tolist() == [0] * 8 + [1] * 8


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LEGENDS + rows("{t} {a}") + "&\n" + rows("{t} {b}", 1), "line 16: .*other times"),
        (LOG, "no thermodynamic output"),
        (TECPLOT + "ZONE I=9, F=BLOCK\n" + words(T, A, B), "24 numbers, not 9 points"),
        (TECPLOT + "ZONE VARSHARELIST=([1]=1)\n" + rows("{a} {b}"), "shares variables"),
        (REPORT + "0 1 0 1\n" + '("Time Step" "cd")\n1 2\n', "line 5: the columns change"),
        (COLVAR + rows("{t} {a}"), "line 4: expected 3 values but found 2"),
    ],
)
def test_what_cannot_be_read_is_explained(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content, time=0)


def test_damaged_files_end_in_a_series_or_a_clear_error(read):
    generator = random.Random(0)
    results = 0
    for content, time, _ in list(FILES.values()) * 25:
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(content))
            piece = generator.choice(["", *' \t\n,#@%()"=-.1x&'])
            content = content[:at] + piece + content[at + generator.choice([0, 1, 9, 60]) :]
        try:
            results += np.isfinite(read(content, time=time).x).all()
        except MemclosureError as error:
            assert "cannot be read" not in str(error), content  # that would hide a crash
    assert results > 100
