from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays
from memclosure.core.records import write_record
from memclosure.data.snapshots import Snapshots
from memclosure.model.storage import load_folder
from memclosure.results.attractors import measure_attractors

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data, models = Snapshots.load(snakemake.input.snapshots), load_folder(snakemake.input.models)
    runs = read_arrays(snakemake.input.runs)
    measures = measure_attractors(data, models, runs, snakemake.params.settings["attractor"])
    write_record(snakemake.output.attractor, measures)
