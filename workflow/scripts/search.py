from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.archive import read_arrays, write_arrays
from memclosure.core.blas import one_blas_thread
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.known_constants import with_first_constants
from memclosure.discovery.pipeline import run_search
from memclosure.discovery.score import Judge

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake), one_blas_thread():
    settings, training = snakemake.params.settings, Snapshots.load(snakemake.input.training)
    judge = Judge.of(with_first_constants(training), *settings["judging"])
    baselines = read_arrays(snakemake.input.baselines)
    standings = run_search(settings["job"], judge, baselines, snakemake.threads)
    write_arrays(snakemake.output.sweep, standings.to_arrays())
