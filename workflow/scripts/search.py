from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays, write_arrays
from memclosure.discovery.search_run import search_family
from memclosure.discovery.validation import Validation

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    validation = Validation.load(snakemake.input.training, **snakemake.params.validation)
    smoothing = int(read_arrays(snakemake.input.features)["smoothing"])
    outcome = search_family(validation, smoothing, **snakemake.params.settings)
    write_arrays(snakemake.output.sweep, outcome.to_arrays())
