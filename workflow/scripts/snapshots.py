from typing import TYPE_CHECKING

from memclosure.snapshots import Snapshots
from memclosure.study.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data = Snapshots.load(snakemake.input.source)
    data.save(snakemake.output.snapshots)
    data.training().save(snakemake.output.training)
