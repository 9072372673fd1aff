from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.archive import read_arrays
from memclosure.report.case import Case
from memclosure.report.figures.gallery import save_figures
from memclosure.study.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    inputs, params = snakemake.input, snakemake.params
    case = Case.load(snakemake.wildcards.case, dict(inputs.items()))
    paths = {Path(path).parent.name: read_arrays(path) for path in inputs.sweeps}
    sweeps = {name: (params.recipes[name], sweep) for name, sweep in paths.items()}
    runs = read_arrays(inputs.runs)
    save_figures(snakemake.output.figures, case, runs, sweeps, params.field_times)
