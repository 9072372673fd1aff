from typing import TYPE_CHECKING

from memclosure.archive import read_arrays
from memclosure.model.storage import load_folder
from memclosure.snapshots import Snapshots
from memclosure.study.attractors import measure_attractors
from memclosure.study.job import job, write_json

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data, models = Snapshots.load(snakemake.input.snapshots), load_folder(snakemake.input.models)
    runs = read_arrays(snakemake.input.runs)
    measures = measure_attractors(data, models, runs, snakemake.params.options)
    write_json(snakemake.output.attractor, measures)
