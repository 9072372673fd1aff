from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.data.reduction.large import without_basis
from memclosure.data.snapshots import Snapshots

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data = Snapshots.load(snakemake.input.source)
    data.save(snakemake.output.snapshots)
    training = data.training()
    training = without_basis(training) if snakemake.params.is_large else training
    training.save(snakemake.output.training)
