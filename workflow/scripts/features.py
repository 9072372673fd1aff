from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays, write_arrays
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.proposers.features import build_features
from memclosure.discovery.split import Split

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    split = Split(Snapshots.load(snakemake.input.training))
    features = build_features(snakemake.params.settings["features"], split)
    write_arrays(snakemake.output.features, features)
