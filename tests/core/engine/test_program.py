import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.engine import Op, Program, Tape, replay
from memclosure.core.engine.callback import Callback, FunctionNeeded, providing
from memclosure.core.engine.recurrence import Recurrence

ELEMENTWISE = [op for op in Op if op not in (Op.matmul, Op.call)]


def traced(function, inputs):
    tape = Tape(inputs)
    return tape.finish(function(tape.inputs))


def jacobian(program, row):
    """By one step of a recurrence that reads the first row and writes the second."""
    inputs, outputs = program.inputs, len(program.outputs)
    width = max(inputs, outputs)
    limits = np.full(outputs, np.inf)
    step = Recurrence(program, width, np.arange(inputs), width + np.arange(outputs), limits)
    table, tangent = np.zeros((2, width)), np.zeros((2, width, inputs))
    table[0, :inputs], tangent[0, :inputs] = row, np.eye(inputs)
    step.run(table[None])
    step.carry(table, tangent)
    return tangent[1, :outputs]


def mixed(x):
    matrix = np.arange(18.0).reshape(3, 6) / 10 - 1
    wide = np.tanh(np.stack([x, np.roll(x, 1) ** 3]) @ matrix)
    return np.concatenate([wide[0] * wide[1, ::-1], 2 / (1 + x[:1] ** 2), x[1:], np.ones(1)])


@pytest.mark.parametrize("op", ELEMENTWISE, ids=lambda op: op.name)
def test_each_operation_matches_numpy(op):
    special = [0.0, 1.0, -1.0, 1e-300, -1e-9, 3e-3, 25.0, -800.0, np.inf, -np.inf, np.nan]
    values = np.concatenate([special, np.random.default_rng(0).normal(size=12)])
    rows = np.stack(np.meshgrid(values, values), axis=-1).reshape(-1, 2)[:, : op.ufunc.nin]
    with np.errstate(all="ignore"):
        expected = op.ufunc(*rows.T)
    program = traced(lambda x: op.ufunc(*x), op.ufunc.nin)
    np.testing.assert_allclose(program(rows)[:, 0], expected, rtol=2e-15)


@pytest.mark.parametrize("op", ELEMENTWISE, ids=lambda op: op.name)
def test_each_derivative_matches_finite_differences(op):
    program = traced(lambda x: op.ufunc(*x), op.ufunc.nin)
    points = [(0.3, 0.7), (0.8, -0.4)] + [(-0.6, 0.2)] * (op not in (Op.sqrt, Op.log, Op.power))
    for point in np.array(points)[:, : op.ufunc.nin]:
        nudges = 1e-6 * np.eye(len(point))
        slopes = (op.ufunc(*(point + nudges).T) - op.ufunc(*(point - nudges).T)) / 2e-6
        np.testing.assert_allclose(jacobian(program, point)[0], slopes, atol=1e-8)


def test_tanh_is_accurate_at_every_size():
    z = np.concatenate([np.geomspace(1e-12, 40, 20_000), -np.linspace(0, 25, 20_000)])
    result = traced(np.tanh, 40)(z.reshape(-1, 40)).ravel()
    np.testing.assert_allclose(result, np.tanh(z), rtol=2e-15)


@given(st.integers(1, 9), st.integers(0, 11), st.integers(1, 21))
def test_matmul_and_its_derivative_at_any_shape(rows, inner, columns):
    rng = np.random.default_rng(0)
    matrix, x = rng.normal(size=(inner, columns)), rng.normal(size=(rows, inner))
    program = traced(lambda x: x[1:].reshape(rows, inner) @ matrix, 1 + x.size)
    row = np.append(0.0, x)
    np.testing.assert_allclose(program(row[None])[0], (x @ matrix).ravel(), atol=1e-13)
    np.testing.assert_array_equal(jacobian(program, row)[:, 1:], np.kron(np.eye(rows), matrix.T))


def test_arithmetic_keeps_its_order():
    def formula(x):
        return (x[0] * (35 - x[2]) - x[1]) * 0.01 + x[1] / 3

    rows = np.random.default_rng(0).normal(size=(500, 3))
    np.testing.assert_array_equal(traced(formula, 3)(rows)[:, 0], formula(rows.T))


def test_replay_composes_programs():
    inner, rows = traced(mixed, 3), np.random.default_rng(0).normal(size=(5, 4))
    outer = traced(lambda x: replay(inner, 2 * x[:0:-1]) - x[0], 4)
    expected = [mixed(2 * row[:0:-1]) - row[0] for row in rows]
    np.testing.assert_allclose(outer(rows), expected, atol=1e-14)


def test_a_branch_is_refused():
    with pytest.raises(TypeError, match="branches"):
        traced(lambda x: x[0] if x[1] else -x[0], 2)


def test_arrays_round_trip():
    program, rows = traced(mixed, 3), np.random.default_rng(0).normal(size=(5, 3))
    np.testing.assert_array_equal(Program.from_arrays(program.to_arrays())(rows), program(rows))


@pytest.mark.parametrize("bad", [-1, 10**6, 2**62])
@pytest.mark.parametrize("name", ["code", "operands", "outputs", "inputs"])
def test_any_number_out_of_range_is_refused(name, bad):
    arrays = traced(mixed, 3).to_arrays()
    for place in np.ndindex(arrays[name].shape):
        if name == "code" and place[1] > 4 and arrays[name][place[0], 0] != Op.matmul:
            continue  # Only a matmul reads the last two columns.
        damaged = arrays[name].copy()
        damaged[place] = bad
        with pytest.raises(ValueError, match=r"out of range|not a valid Op"):
            Program.from_arrays(arrays | {name: damaged})


def test_a_called_function_has_the_values_and_derivatives_of_its_record():
    def rate(x, u):
        return [np.sin(x[0]) * x[1], x[0] * u[0]]

    def program(called):
        tape = Tape(3)
        row = tape.inputs * tape.parameter(np.array([1.5, 2.0, -1.0]))
        callback = Callback(rate, np.ones(3), 2)
        return tape.finish(tape.call(callback, row) if called else rate(row[:2], row[2:]))

    rows = np.random.default_rng(0).normal(size=(5, 3))
    for method in (Program.by_inputs, Program.by_parameters):
        for found, expected in zip(*(method(program(c), rows) for c in (True, False)), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_stored_program_holds_no_address_and_needs_its_function():
    tape = Tape(2)
    arrays = tape.finish(tape.call(Callback(np.sin, np.ones(2), 2), tape.inputs)).to_arrays()
    arrays["code"][0, 4] = 1  # Where the kernels look for the address.
    with pytest.raises(FunctionNeeded):
        Program.from_arrays(arrays)
    with providing([lambda: np.cos, lambda: np.sin]):
        np.testing.assert_array_equal(Program.from_arrays(arrays)(np.eye(2)), np.sin(np.eye(2)))
