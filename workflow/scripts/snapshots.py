from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.proposers.own_equations import with_first_constants

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data = Snapshots.load(snakemake.input.source)
    data.save(snakemake.output.snapshots)
    with_first_constants(data.training()).save(snakemake.output.training)
