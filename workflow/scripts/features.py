from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import write_arrays
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.folds import Folds
from memclosure.discovery.known_constants import with_first_constants
from memclosure.discovery.paper.features import build_features

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    folds = Folds(with_first_constants(Snapshots.load(snakemake.input.training)))
    features = build_features(snakemake.params.settings["features"], folds)
    write_arrays(snakemake.output.features, features)
