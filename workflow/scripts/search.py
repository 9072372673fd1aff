from typing import TYPE_CHECKING

from memclosure.archive import read_arrays, write_arrays
from memclosure.search.run import search_family
from memclosure.selection.validation import Validation
from memclosure.study.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    validation = Validation.load(snakemake.input.training, **snakemake.params.validation)
    smoothing = int(read_arrays(snakemake.input.features)["smoothing"])
    outcome = search_family(validation, smoothing, **snakemake.params.settings)
    write_arrays(snakemake.output.sweep, outcome.to_arrays())
