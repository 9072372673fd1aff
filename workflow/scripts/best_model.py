from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.model import load
from memclosure.selection.validation import Validation
from memclosure.study.job import job, read_json
from memclosure.training.ensemble import with_uncertainty

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    validation = Validation.load(snakemake.input.training, **snakemake.params.validation)
    best = load(Path(snakemake.input.models, read_json(snakemake.input.selection)["best"] + ".npz"))
    best = with_uncertainty(best, validation, **snakemake.params.uncertainty)
    best.save(snakemake.output.model)
