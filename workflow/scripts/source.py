from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.data.reduction.large import load_projection
from memclosure.data.source import make_snapshots
from memclosure.discovery.folds import Folds

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    inputs = snakemake.input
    projection = load_projection(inputs.basis, inputs.projected) if inputs.basis else None
    data = make_snapshots(snakemake.params.settings["source"], projection)
    Folds(data.training())  # Refuses data that is too short to be split.
    data.save(snakemake.output.source)
