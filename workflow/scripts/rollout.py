from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import write_arrays
from memclosure.core.files import read_json, write_json
from memclosure.data.snapshots import Snapshots
from memclosure.model import load
from memclosure.model.storage import load_folder
from memclosure.results.scores import score_models

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    selection = read_json(snakemake.input.selection)
    models = load_folder(snakemake.input.models) | {selection["best"]: load(snakemake.input.model)}
    data = Snapshots.load(snakemake.input.snapshots)
    scores, runs = score_models(models, data, selection["validation"], snakemake.params.horizon)
    write_json(snakemake.output.scores, scores)
    write_arrays(snakemake.output.runs, runs)
