"""The paper's Burgers network (p = 2, width 12, tanh) over five seeds, as published and mended."""

from collections.abc import Iterator

import numpy as np

from benchmarks import markdown
from memclosure.data.systems import SystemSettings, generate
from memclosure.fitting.paper_networks import Architecture, train_networks
from memclosure.model import Model, SeriesDynamics
from memclosure.model.window import Window

TRAIN_ROWS = 801
# vector, start_scale, learning_rate, weight_decay. The last two are config/config.yaml's.
RECIPES = (
    ("economic", 1.0, 1e-4, 1e-6),
    ("economic", 0.01, 1e-3, 1e-3),
    ("full", 0.01, 1e-3, 1e-3),
    ("state", 0.01, 1e-3, 1e-3),
)


def rows() -> Iterator[dict[str, object]]:
    data = generate(SystemSettings(name="burgers"), train_rows=TRAIN_ROWS)
    training, truth = data.training(), data.x[TRAIN_ROWS:]
    for vector, scale, rate, decay in RECIPES:
        window = Window(2, vector=vector)
        results = train_networks(
            *training.regression(window, training.target_rows(window)),
            [Architecture(12, "tanh", seed) for seed in range(5)],
            epochs=2000,
            learning_rate=rate,
            batch_size=64,
            weight_decay=decay,
            start_scale=scale,
        )
        models = (
            Model(SeriesDynamics(data.frame, data.physics, window, result.network))
            for result in results
        )
        misses = (model.forecast(training.x, len(truth)) - truth for model in models)
        errors = [np.linalg.norm(miss) / np.linalg.norm(truth) for miss in misses]
        yield {
            "`vector`": f"`{vector}`",
            "`start_scale`": scale,
            "`learning_rate`": rate,
            "`weight_decay`": decay,
            "seeds 0 to 4": ", ".join(f"{error:.3f}" for error in errors),
            "median": float(np.median(errors)),
        }


if __name__ == "__main__":
    print(markdown.table(list(rows())))
