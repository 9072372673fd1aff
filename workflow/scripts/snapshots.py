from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.data.snapshots import Snapshots

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data = Snapshots.load(snakemake.input.source)
    data.save(snakemake.output.snapshots)
    data.training().save(snakemake.output.training)
