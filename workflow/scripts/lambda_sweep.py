from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays, write_arrays
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.paper.lambda_path import sweep

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    frame = Snapshots.load(snakemake.input.training).frame
    paths = sweep(snakemake.params.settings["job"], read_arrays(snakemake.input.features), frame)
    write_arrays(snakemake.output.sweep, paths)
