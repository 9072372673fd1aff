"""Adam through free runs (backpropagation through time), for closures too large for Gauss-Newton.

The runs take the model's own step, which a `Replay` repeats on tensors.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol, Self

import numpy as np

from memclosure.core import deadline
from memclosure.core.array_tracing import record_arrays
from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.adam import Adam, Steps
from memclosure.fitting.runtime import tensorflow
from memclosure.fitting.tensors import Shapes, on_tensors, unpacked
from memclosure.model import AnyModel

Unknowns = list[Floats]
Tensors = list[Any]
Step = Callable[[Any, Tensors, Tensors], tuple[Tensors, Any]]
"""(lead, state, weights) -> the next state, and the squares of its misses (runs, values)."""

# An outlying gradient comes from a run that blew up. The second moment forgets fast, as a stage has
# only thousands of steps.
_adam = partial(Adam, outlier=3.0, beta_2=0.99, epsilon=1e-12)
_WARM_UP, _TINY = 0.05, np.finfo(np.float32).tiny
# Runs are held within this many times the data's largest value, so that gradients stay finite.
FARTHEST = 3.0


@dataclass(frozen=True)
class Stage:
    """`steps` of Adam, each on `batch` runs of `horizon` rows from random starts.

    The rate rises to `rate` and falls to zero. `decay` shrinks the unknowns, as in AdamW. With
    `first`, the runs grow from so many rows, and stay within half of the data's longest.

    The rest serve series. Each of the `symmetries` (Q, Q) is applied to a random half of the runs.
    With `recovery`, some runs start off the data, and are to return in so many rows.
    """

    horizon: int
    steps: int
    rate: float
    batch: int = 64
    decay: float = 0.0
    first: int = 0
    symmetries: tuple[Floats, ...] = ()
    recovery: int = 0

    def scaled(self, effort: float) -> Self:
        return replace(self, steps=round(self.steps * effort))


class Replay(Protocol):
    """The step of a `model` on tensors, and the rows that it needs. One that `checkpoints` has
    steps too large to keep in memory.
    """

    model: AnyModel
    xla: bool
    checkpoints: bool
    steps_a_call: int

    def batches(
        self, data: Snapshots, starts: Ints, leads: int, stage: Stage, random: np.random.Generator
    ) -> list[Floats]:
        """For runs of up to `leads` steps from the rows `starts` (steps of Adam, runs)."""

    def unrolled(self, *batch: Any) -> tuple[Tensors, Step, int]:
        """For one of the `batches`: the first state, the step, and how many it has rows for."""


@dataclass(frozen=True, eq=False)
class RunDescent:
    """`weights_of` makes the closure's weights from the unknowns, in plain NumPy operations.

    The loss is the mean over leads of log(mean square miss), so that early leads count as much as
    late ones. If it is `by_run`, each run has a logarithm of its own, so that quiet spells count as
    much as bursts. Each shape of batch is traced once, however often the object is used.
    """

    replay: Replay
    weights_of: Callable[[Sequence[Any]], Sequence[Any]]
    by_run: bool = False
    _adams: dict[Shapes, Adam] = field(default_factory=dict, init=False)

    @property
    def model(self) -> AnyModel:
        return self.replay.model

    def model_of(self, unknowns: Unknowns) -> AnyModel:
        closure = replace(self.model.closure, weights=tuple(self.weights_of(unknowns)))
        return self.model.with_dynamics(closure=closure)

    def descend(
        self, data: Snapshots, start: Unknowns, scales: Unknowns, stage: Stage, seed: int
    ) -> Unknowns:
        """`scales` multiply the rate of each unknown; zero holds it. Unchanged if no run fits."""
        if deadline.has_passed():
            return start
        flat, shapes = np.concatenate(start, axis=None), tuple(part.shape for part in start)
        if shapes not in self._adams:
            gradient, replay = partial(self.gradient, shapes), self.replay
            self._adams.setdefault(shapes, _adam(gradient, replay.steps_a_call, replay.xla))
        sizes = np.concatenate(list(map(np.broadcast_to, scales, shapes)), axis=None)
        calls = self._calls(data.with_copies, stage, seed)
        for reached in self._adams[shapes].minimise(flat, sizes, calls, decay=stage.decay):
            flat = reached
        parts = np.split(flat, np.cumsum([part.size for part in start])[:-1])
        return list(map(np.reshape, parts, shapes))

    def gradient(self, shapes: Shapes, flat: Any, leads: Any, *batch: Any) -> Any:
        tf, examples = tensorflow(), list(map(np.ones, shapes))
        records = [
            record_arrays(lambda *unknowns, i=i: self.weights_of(unknowns)[i], *examples)
            for i in range(len(self.weights_of(examples)))
        ]
        first, step, longest = self.replay.unrolled(*batch)

        def advance(lead: Any, state: Tensors, loss: Any, weights: Tensors) -> tuple[Any, ...]:
            after, squares = step(lead, state, weights)
            means = tf.reduce_mean(squares, axis=1 if self.by_run else None) + _TINY
            return lead + 1, after, loss + tf.reduce_mean(tf.math.log(means))

        with tf.GradientTape() as tape:
            tape.watch(flat)
            unknowns = unpacked(flat, shapes)
            weights = [on_tensors(record, *unknowns) for record in records]
            run = partial(advance, weights=weights)
            if longest == 1:
                ends, slopes = run(0, first, 0.0)[2], None
            elif not self.replay.checkpoints:
                ends, slopes = tf.while_loop(lambda n, *_: n < leads, run, (0, first, 0.0))[2], None
            else:
                with tape.stop_recording():
                    ends, slopes = weights, _checkpointed(advance, first, weights, leads, longest)
        return tf.convert_to_tensor(tape.gradient(ends, flat, slopes)) / tf.cast(leads, "float")

    def _calls(self, data: Snapshots, stage: Stage, seed: int) -> Iterator[Steps]:
        random, room = np.random.default_rng([seed, stage.horizon]), self.replay.steps_a_call
        done = np.arange(1, stage.steps + 1) / (stage.steps + 1)
        rates = stage.rate * np.minimum(done / _WARM_UP, 1) * (1 - done)
        most = max(np.diff(data.bounds).max() // 2, 1) if stage.first else stage.horizon
        lengths = np.geomspace(stage.first or stage.horizon, stage.horizon, stage.steps)
        for at in range(0, stage.steps, room):
            leads = lengths[at : at + room].round().clip(1, most).astype(int)
            if not len(rows := data.rows_with(self.model.window.depth, leads[-1])):
                return
            starts = random.choice(rows, (len(leads), stage.batch))
            batches = self.replay.batches(data, starts, leads[-1], stage, random)
            yield rates[at : at + room], [leads, *batches]


def _checkpointed(advance: Any, first: Tensors, weights: Tensors, leads: Any, longest: int) -> Any:
    """The loss's gradient by the weights. Only the states of the run are kept, and each step is
    taken again on the way back. `tf.recompute_grad` does the same in a tenth more time.
    """
    tf = tensorflow()

    def forward(lead: Any, state: Tensors, kept: Any) -> tuple[Any, ...]:
        after = advance(lead, state, 0.0, weights)[1]
        return lead + 1, after, kept.write(lead + 1, tf.stack(after))

    def backward(lead: Any, later: Tensors, totals: Tensors) -> tuple[Any, ...]:
        with tf.GradientTape() as tape:
            tape.watch(sources := [tf.unstack(kept.read(lead)), weights])
            _, after, loss = advance(lead, sources[0], 0.0, weights)
        earlier, parts = tape.gradient([loss, *after], sources, [tf.ones(()), *later], "zero")
        return lead - 1, earlier, list(map(tf.add, totals, parts))

    kept = tf.TensorArray("float", longest, element_shape=(len(first), *first[0].shape))
    state = 0, first, kept.write(0, tf.stack(first))
    kept = tf.while_loop(lambda lead, *_: lead < leads - 1, forward, state)[2]
    zeros = (list(map(tf.zeros_like, own)) for own in (first, weights))
    return tf.while_loop(lambda lead, *_: lead >= 0, backward, (leads - 1, *zeros))[2]
