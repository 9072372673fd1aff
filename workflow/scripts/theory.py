from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.files import write_json
from memclosure.data.snapshots import Snapshots
from memclosure.model.storage import load_folder
from memclosure.results.theory_check import check_theory

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data, models = Snapshots.load(snakemake.input.training), load_folder(snakemake.input.models)
    write_json(snakemake.output.theory, check_theory(snakemake.params.system, data, models))
