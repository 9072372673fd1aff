from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays, write_arrays
from memclosure.discovery.proposers.network_grid import train_grid
from memclosure.discovery.validation import Validation

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    validation = Validation.load(snakemake.input.training, **snakemake.params.validation)
    outcome = train_grid(
        snakemake.params.settings, read_arrays(snakemake.input.features), validation
    )
    write_arrays(snakemake.output.sweep, outcome.to_arrays())
