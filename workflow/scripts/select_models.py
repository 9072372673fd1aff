from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays
from memclosure.core.records import write_record
from memclosure.data.reduction.large import with_basis
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.known_constants import with_first_constants
from memclosure.discovery.pipeline import discover
from memclosure.discovery.score import Judge

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    inputs, settings = snakemake.input, snakemake.params.settings
    training = with_first_constants(Snapshots.load(inputs.training))
    found = discover(
        settings["recipes"],
        features={Path(path).parent.name: read_arrays(path) for path in inputs.features},
        jobs=[(Path(path).parent.name, read_arrays(path)) for path in inputs.sweeps],
        judge=Judge.of(training, *settings["judging"]),
        ensemble=settings["ensemble"],
        baseline_job=read_arrays(inputs.baselines),
    )
    for name, model in found.models.items():
        model.save(Path(snakemake.output.models, f"{name}.npz"))
    write_record(snakemake.output.selection, found.decision)
    best = with_basis(found.best, inputs.basis) if inputs.basis else found.best
    best.save(snakemake.output.model)
