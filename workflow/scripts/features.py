from typing import TYPE_CHECKING

from memclosure.archive import write_arrays
from memclosure.recipes.features import build_features
from memclosure.selection.validation import Validation
from memclosure.study.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    validation = Validation.load(snakemake.input.training)
    write_arrays(snakemake.output.features, build_features(snakemake.params.recipe, validation))
