from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.data.source import make_snapshots
from memclosure.discovery.folds import Folds

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data = make_snapshots(snakemake.params.settings["source"])
    Folds(data.training())  # Refuses data that is too short to be split.
    data.save(snakemake.output.source)
