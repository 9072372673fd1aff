from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays
from memclosure.core.files import write_json
from memclosure.discovery.calibration import with_uncertainty
from memclosure.discovery.pipeline import select
from memclosure.discovery.validation import Validation

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    inputs = snakemake.input
    validation = Validation.load(inputs.training, **snakemake.params.validation)
    selection = select(
        snakemake.params.recipes,
        features={Path(path).parent.name: read_arrays(path) for path in inputs.features},
        sweeps=[(Path(path).parent.name, read_arrays(path)) for path in inputs.sweeps],
        validation=validation,
    )
    for name, candidate in selection.models.items():
        candidate.model.save(Path(snakemake.output.models, f"{name}.npz"))
    write_json(snakemake.output.selection, selection.describe(validation))
    best = selection.models[selection.best].model
    with_uncertainty(best, validation, **snakemake.params.uncertainty).save(snakemake.output.model)
