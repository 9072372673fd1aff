"""The paper's network recipe: one job of its grid."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.recipes import NetworkGrid
from memclosure.fitting.paper_networks import Architecture, train_networks
from memclosure.model import Model, SeriesDynamics


def propose(
    job: NetworkGrid, features: Mapping[str, np.ndarray], training: Snapshots
) -> Iterator[Candidate]:
    """Every width and activation, for the job's memories and its one seed."""
    frame = training.frame
    designs = [Architecture(*pair, job.seed) for pair in product(job.widths, job.activations)]
    for window in map(job.inputs.window, job.inputs.delays):
        results = train_networks(
            features[f"p{window.delays}.inputs"],
            features[f"p{window.delays}.targets"],
            designs,
            groups=job.inputs.groups(window, frame.states, frame.forcings),
            epochs=job.epochs,
            learning_rate=job.learning_rate,
            batch_size=job.batch_size,
            weight_decay=job.weight_decay,
            start_scale=job.start_scale,
        )
        for design, result in zip(designs, results, strict=True):
            if np.isfinite(result.fit_mse):
                method = Method(
                    **design._asdict(), fit_mse=result.fit_mse, validation_mse=result.validation_mse
                )
                dynamics = SeriesDynamics(frame, training.physics, window, result.network)
                yield Candidate(Model(dynamics), method)
