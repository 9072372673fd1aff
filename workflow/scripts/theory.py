from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.data.snapshots import Snapshots
from memclosure.data.systems import full_rhs
from memclosure.model.storage import load_folder
from memclosure.results.theory_check import check_theory

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    data, models = Snapshots.load(snakemake.input.training), load_folder(snakemake.input.models)
    full = full_rhs(snakemake.params.settings["system"])
    check_theory(full, data, models).save(snakemake.output.theory)
