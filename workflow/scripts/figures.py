from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures.gallery import save_figures

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    inputs, settings = snakemake.input, snakemake.params.settings
    case = CaseResults.load(snakemake.wildcards.case, dict(inputs.items()))
    paths = {Path(path).parent.name: read_arrays(path) for path in inputs.sweeps}
    sweeps = {name: (settings["recipes"][name], sweep) for name, sweep in paths.items()}
    runs = read_arrays(inputs.runs)
    save_figures(snakemake.output.figures, case, runs, sweeps, settings["field_times"])
