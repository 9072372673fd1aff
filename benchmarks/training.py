"""The paper's Lorenz recipe beside `keras.fit`. `scale` shrinks the rows."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.row import Row, timed
from memclosure.core.arrays import Floats
from memclosure.data.systems import SystemSettings, generate
from memclosure.fitting.paper_networks import Architecture, Groups, train_networks
from memclosure.fitting.runtime import own_context, tensorflow
from memclosure.model.window import Window

DESIGN = Architecture(16, "tanh", 0)
RECIPE: dict[str, Any] = {"learning_rate": 1e-4, "batch_size": 256, "weight_decay": 1e-6}
PEER_EPOCHS, OUR_EPOCHS = 10, 1000


@own_context()  # So that Keras has one thread too.
def epoch(scale: float = 1.0) -> Row:
    """Ours is a whole call of `train_networks`, set-up included, over its epochs.

    The peer reads batches that are ready in memory and scores no validation data. Both are timed
    after compiling.
    """
    inputs, targets = lorenz_samples(max(1000, round(20_000 * scale)))
    fitted = len(inputs) * 9 // 10
    x, y = ((part - part[:fitted].mean(0)) / part[:fitted].std(0) for part in (inputs, targets))
    model = keras_peer(DESIGN, [range(4)], 4, 1, RECIPE["learning_rate"], RECIPE["weight_decay"])
    data = same_batches(x[:fitted], y[:fitted], DESIGN.seed, RECIPE["batch_size"], PEER_EPOCHS)
    model.fit(data, shuffle=False, verbose=0)
    theirs = targets[:fitted].mean(0) + targets[:fitted].std(0) * model(x).numpy()
    ours = train_networks(inputs, targets, [DESIGN], epochs=PEER_EPOCHS, **RECIPE)[0].network
    difference = np.abs(ours(inputs) - theirs).max() / targets.std()
    if not difference < 1e-4:
        raise AssertionError(f"The trained networks differ by {difference:.1e} of the targets.")
    peer_seconds, _ = timed(lambda: model.fit(data, shuffle=False, verbose=0), warm_up=False)
    our_seconds, _ = timed(
        lambda: train_networks(inputs, targets, [DESIGN], epochs=OUR_EPOCHS, **RECIPE)
    )
    work = f"training 4-16-16-1, an epoch of {fitted:,} rows"
    agreement = f"outputs within {difference:.0e} std after {PEER_EPOCHS} epochs"
    seconds = peer_seconds / PEER_EPOCHS, our_seconds / OUR_EPOCHS
    return Row(work, "keras.fit", *seconds, 40, 40, agreement)


def keras_3() -> Any:
    """Not `tensorflow.keras`, which TF_USE_LEGACY_KERAS turns into Keras 2, or into an error."""
    tensorflow()
    os.environ["KERAS_BACKEND"] = "tensorflow"
    import keras

    return keras


def keras_peer(
    design: Architecture, groups: Groups, inputs: int, outputs: int, rate: float, decay: float
) -> Any:
    """The same network and start, with Keras' own loss, regulariser and optimiser."""
    keras, model = keras_3(), keras_network(design, groups, inputs, outputs)
    for layer in model.layers:
        if isinstance(layer, keras.layers.Dense):
            layer.kernel.regularizer = keras.regularizers.L2(decay)
    model.compile(keras.optimizers.Adam(rate), "mse", loss_weights=[float(outputs)])
    return model


def keras_network(design: Architecture, groups: Groups, inputs: int, outputs: int) -> Any:
    """Two hidden layers for each group of inputs, and one linear layer over them all.

    Matrices start from a truncated normal of variance 2 / fan-in, and biases from zero.
    """
    keras, random = keras_3(), np.random.default_rng([design.seed, 1])

    def dense(name: str, units: int, activation: str | None) -> Any:
        start = keras.initializers.HeNormal(int(random.integers(2**31 - 1)))
        return keras.layers.Dense(units, activation, kernel_initializer=start, name=name)

    source, branches = keras.Input((inputs,)), []
    for number, group in enumerate(groups):
        is_whole = list(group) == list(range(inputs))
        layer = source if is_whole else keras.ops.take(source, np.array(group), axis=1)
        for depth in ("first", "second"):
            layer = dense(f"{depth}{number}", design.width, design.activation)(layer)
        branches.append(layer)
    joined = keras.layers.concatenate(branches) if len(branches) > 1 else branches[0]
    return keras.Model(source, dense("last", outputs, None)(joined))


def same_batches(x: Floats, y: Floats, seed: int, size: int, epochs: int) -> Any:
    """All the mini-batches that our trainer draws from this seed, as one cached dataset."""
    tf = tensorflow()

    def batches() -> Iterator[Sequence[Floats]]:
        random = np.random.default_rng(seed)
        for _ in range(epochs):
            for rows in np.split(random.permutation(len(x)), range(size, len(x), size)):
                yield x[rows], y[rows]

    signature = tuple(tf.TensorSpec((None, part.shape[1])) for part in (x, y))
    data = tf.data.Dataset.from_generator(batches, output_signature=signature).cache()
    return data.apply(tf.data.experimental.assert_cardinality(sum(1 for _ in data)))


def lorenz_samples(rows: int) -> tuple[Floats, Floats]:
    equations = {"x": "10*(y - x)", "y": "x*(35 - z) - y", "z": "x*y - 8/3*z"}
    system = SystemSettings(
        equations=equations, resolved=("x",), initial={"x": 0.5}, dt=0.01, snapshots=rows + 3
    )
    snapshots, window = generate(system), Window(delays=1)
    return snapshots.regression(window, snapshots.target_rows(window))
