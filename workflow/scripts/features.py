from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import write_arrays
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.holdout import Holdout
from memclosure.discovery.proposers.features import build_features

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    holdout = Holdout(Snapshots.load(snakemake.input.training))
    features = build_features(snakemake.params.settings["features"], holdout)
    write_arrays(snakemake.output.features, features)
