"""A recorded function gives what the function gives, in NumPy and in TensorFlow."""

import numpy as np
import pytest
from scipy import fft, ndimage

from memclosure import MemclosureError
from memclosure.core.array_record import ArrayRecord
from memclosure.data.known.on_fields import field_function
from memclosure.fitting.runtime import tensorflow
from memclosure.fitting.tensors import on_tensors
from memclosure.model.grid.geometry import FieldGrid

GRID = FieldGrid((6, 8), ("periodic",) * 2, fields=("a", "b"), has_field_axis=True)
X = np.random.default_rng(0).normal(size=(3, *GRID.layout))


def assigned(x):
    x = np.asarray(x, dtype=float)
    rate = np.zeros(x.shape)
    rate[..., 1:-1] = x[..., 2:] - x[..., :-2]
    rate[..., 0, :, :] += x[..., 1, :, :] ** 3
    rate *= 2
    return rate


def padded_spectrum(x):
    modes = np.fft.rfft2(x, norm="forward")
    more = np.concatenate([modes, np.zeros((*modes.shape[:-1], 2), modes.dtype)], axis=-1)
    fine = np.fft.irfft2(1j * np.arange(7) * more, norm="forward")
    return np.fft.irfft2(np.fft.rfft2(fine * fine)[..., :5], s=(6, 8))


def walls(x):
    widths = [(0, 0)] * (x.ndim - 1) + [(1, 1)]
    return np.diff(np.pad(x, widths, "reflect"), 2) + np.pad(x, widths, constant_values=2)[..., 2:]


FUNCTIONS = {
    "assigned": assigned,
    "padded spectrum": padded_spectrum,
    "walls": walls,
    "upwind": lambda x: (
        np.where(x > 0, x - np.roll(x, 1, -1), np.roll(x, (-1, 2), (-1, -2))) * abs(x)
    ),
    "stacked": lambda x: np.stack([x[..., 1, :, :], np.tanh(x[..., 0, ::-1, :])], axis=-3),
    "inner axis": lambda x: fft.ifft(fft.fft(x, axis=-2, norm="ortho") ** 2, axis=-2).real,
    "odd length": lambda x: x + np.fft.irfft(np.fft.rfft(x, 7) ** 2, 7).sum(-1, keepdims=True),
    "matrix": lambda x: (x.swapaxes(-1, -2) @ np.tri(6)).swapaxes(-1, -2)[..., np.arange(8) - 1],
    "times a vector": lambda x: x * (x @ np.linspace(0, 1, 8))[..., None],
    "a vector times": lambda x: x * (np.linspace(0, 1, 6) @ x)[..., None, :],
    "mean": lambda x: np.clip(x - x.mean(axis=(-2, -1), keepdims=True), -1, None) ** 2,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_record_has_the_values_and_the_gradient_of_its_function(name):
    function, tf = FUNCTIONS[name], tensorflow()
    record = ArrayRecord.from_arrays(field_function(function, GRID, X, "known").record.to_arrays())
    x, weights, direction = np.random.default_rng(1).normal(size=(3, 5, *GRID.layout))
    assert np.allclose(record(x), function(x), rtol=0, atol=1e-10)
    with tf.GradientTape() as tape:
        tape.watch(tensor := tf.constant(x, "float"))
        total = tf.reduce_sum(on_tensors(record, tensor) * weights.astype("f4"))
    assert float(total) == pytest.approx(np.sum(function(x) * weights), rel=1e-3)
    slope = (
        np.sum((function(x + 1e-6 * direction) - function(x - 1e-6 * direction)) * weights) / 2e-6
    )
    assert np.sum(tape.gradient(total, tensor) * direction) == pytest.approx(slope, rel=1e-3)


def through_a_view(x):
    rate = np.zeros_like(x)
    view = rate[..., 0, :, :]
    view += x[..., 1, :, :]
    return rate


@pytest.mark.parametrize(
    "function",
    [lambda x: ndimage.uniform_filter1d(x, 3), lambda x: x if x.max() < 99 else -x, through_a_view],
)
def test_what_cannot_be_recorded_is_called_as_it_is(function):
    found = field_function(function, GRID, X, "known")
    assert found.record is None
    assert np.array_equal(found(X), function(X))


def test_a_record_serves_other_sizes_only_if_it_holds_there():
    assert field_function(FUNCTIONS["upwind"], GRID, X, "known").is_sizeless
    assert not field_function(lambda x: x[..., :8], GRID, X, "known").is_sizeless
    by_size = field_function(lambda x: x * x.shape[-1], GRID, X, "known")
    assert by_size.record
    assert np.array_equal(by_size(np.ones((1, 2, 6, 20))), np.full((1, 2, 6, 20), 20))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x[..., 1:], r"shape \(3, 2, 6, 7\).*must return \(3, 2, 6, 8\)"),
        (lambda x: x.reshape(2, 6, 8), "fails with ValueError.*Given a batch"),
        (lambda x: np.roll(x, 1, axis=0), "a row alone"),
        (lambda x: x * np.nan, "not finite"),
    ],
)
def test_a_wrong_function_is_named(function, message):
    with pytest.raises(MemclosureError, match=message):
        field_function(function, GRID, X, "known")
