from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays, write_arrays
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.known_constants import with_first_constants
from memclosure.discovery.pipeline import run_network_grid
from memclosure.discovery.score import Judge

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    settings, training = snakemake.params.settings, Snapshots.load(snakemake.input.training)
    judge = Judge.of(with_first_constants(training), *settings["judging"])
    standings = run_network_grid(settings["job"], read_arrays(snakemake.input.features), judge)
    write_arrays(snakemake.output.sweep, standings.to_arrays())
