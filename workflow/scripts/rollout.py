from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import write_arrays
from memclosure.core.records import read_record, write_record
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Decision
from memclosure.model import load
from memclosure.model.storage import load_folder
from memclosure.results.scores import score_models

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    decision = read_record(snakemake.input.selection, Decision)
    models = load_folder(snakemake.input.models) | {decision.best: load(snakemake.input.model)}
    data = Snapshots.load(snakemake.input.snapshots)
    horizon = snakemake.params.settings["horizon"]
    scores, runs = score_models(models, data, decision, horizon)
    write_record(snakemake.output.scores, scores)
    write_arrays(snakemake.output.runs, runs)
