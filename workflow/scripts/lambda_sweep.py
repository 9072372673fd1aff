from typing import TYPE_CHECKING

from memclosure.archive import read_arrays, write_arrays
from memclosure.recipes.polynomial import sweep
from memclosure.snapshots import Snapshots
from memclosure.study.job import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    frame = Snapshots.load(snakemake.input.training).frame
    paths = sweep(snakemake.params.settings, read_arrays(snakemake.input.features), frame)
    write_arrays(snakemake.output.sweep, paths)
