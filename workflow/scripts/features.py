from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import write_arrays
from memclosure.discovery.proposers.features import build_features
from memclosure.discovery.validation import Validation

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    validation = Validation.load(snakemake.input.training)
    write_arrays(snakemake.output.features, build_features(snakemake.params.recipe, validation))
