from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays, write_arrays
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.split import Split
from memclosure.data.source import make_snapshots

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data = make_snapshots(snakemake.params.settings["source"])
    Split(data.training())  # Refuses data that is too short to be split.
    data.save(snakemake.output.source)
