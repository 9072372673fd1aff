from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.data.reduction.large import projection_of, save_projection

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    projection = projection_of(**snakemake.params.settings)
    save_projection(projection, snakemake.output.basis, snakemake.output.projected)
