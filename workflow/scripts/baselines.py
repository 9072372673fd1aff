from typing import TYPE_CHECKING

from memclosure.archive import write_arrays
from memclosure.search.baselines import fit_baselines
from memclosure.selection.validation import Validation
from memclosure.study.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    validation = Validation.load(snakemake.input.training, **snakemake.params.validation)
    write_arrays(snakemake.output.baselines, fit_baselines(validation).to_arrays())
