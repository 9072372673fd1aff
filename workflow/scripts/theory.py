from typing import TYPE_CHECKING

from memclosure.model.storage import load_folder
from memclosure.snapshots import Snapshots
from memclosure.study.job import job, write_json
from memclosure.study.theory import check_theory

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data, models = Snapshots.load(snakemake.input.training), load_folder(snakemake.input.models)
    write_json(snakemake.output.theory, check_theory(snakemake.params.system, data, models))
