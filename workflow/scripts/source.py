from typing import TYPE_CHECKING

from memclosure.selection.validation import Validation
from memclosure.study.job import job
from memclosure.study.source import make_snapshots

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data = make_snapshots(snakemake.params.case)
    Validation(data.training())  # Refuses data that is too short to be split.
    data.save(snakemake.output.source)
