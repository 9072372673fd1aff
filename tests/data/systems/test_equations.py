import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from memclosure.core.errors import ConfigError, DataError
from memclosure.data.known import no_physics
from tests.data.blocks import check_system, full_rhs, generate, state_names

SPRING = {
    "equations": {"x": "v", "v": "-x"},
    "resolved": ["x"],
    "initial": {"x": 1},
    "dt": 0.1,
    "snapshots": 50,
}


@pytest.mark.parametrize(
    ("case", "factor", "tolerance"),
    [
        ("linear", 3, 1e-13),
        ("van_der_pol", 1, 1e-11),
        ("lorenz_steady", 1, 0),
        ("lorenz_chaotic", 1, 0),
    ],
)
def test_matches_the_authors_snapshots(paper, shared_data, case, factor, tolerance):
    ours, theirs = generate(paper[case]), np.load(shared_data / "authors" / f"{case}.npz")
    np.testing.assert_allclose(factor * ours.x, theirs["usnap_les"].T, rtol=0, atol=tolerance)
    np.testing.assert_allclose(factor * ours.closure[:-1], theirs["ec_snap"].T[:-1], atol=1e-10)


def test_euler_is_exact_across_blocks(paper):
    x, y, z, expected = 0.5, 0.0, 0.0, []
    for _ in range(40_000):
        expected.append(x)
        rates = 10 * (y - x), x * (35 - z) - y, x * y - 8 / 3 * z
        x, y, z = (value + 0.01 * rate for value, rate in zip((x, y, z), rates, strict=True))
    snapshots = generate(paper["lorenz_chaotic"], 0.5)
    assert snapshots.x[:, 0].tolist() == expected
    assert snapshots.train_rows == 20_000
    assert snapshots.physics.text == ("-sigma*x1, with sigma = 10",)


def test_duffing_closure_obeys_its_closed_form(paper):
    snapshots = generate(paper["duffing"])
    x, delta = snapshots.x[:-2, 0], snapshots.closure[:-1, 0]
    now = delta[:-1]
    np.testing.assert_allclose(delta[1:], 2.75 * now - now**3 - 0.2 * x, atol=1e-13)
    assert (snapshots.frame.dt, snapshots.physics.text) == (1, ("-x1",))


def test_a_maps_rates_are_divided_by_dt(paper):
    spec = paper["duffing"] | {"dt": 0.5}
    rates, size, resolved = full_rhs(spec)
    np.testing.assert_allclose(rates(np.array([1.0, 2.0])), [2, (-0.2 + 5.5 - 8 - 2) / 0.5])
    assert (size, list(resolved)) == (2, [0])
    assert generate(spec).physics.program(np.array([[3.0]])) == -6


def test_rk4_matches_an_adaptive_solver(paper):
    spec = paper["van_der_pol"] | {"scheme": "rk4", "substeps": 7, "resolved": ["x2", "x1"]}
    ours = generate(spec)

    def rates(_, s):
        return s[1], 2 * (1 - s[0] ** 2) * s[1] - s[0]

    truth = solve_ivp(rates, (0, 60), [1, 0], "DOP853", ours.t, rtol=1e-12, atol=1e-12).y
    np.testing.assert_allclose(ours.x, truth[::-1].T, atol=1e-7)
    assert state_names(spec) == ours.frame.names == ("x2", "x1")


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("rk4", 4)])
def test_order_of_convergence(scheme, order):
    runs = [generate(SPRING | {"scheme": scheme, "substeps": n}) for n in (4, 8)]
    coarse, fine = (np.abs(run.x[:, 0] - np.cos(run.t)).max() for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@given(discard=st.integers(0, 300), substeps=st.integers(1, 900))
def test_discard_and_substeps_pick_the_right_steps(discard, substeps):
    clock = {"equations": {"x": 1}, "initial": [0], "dt": substeps}
    ours = generate(SPRING | clock | {"discard": discard, "substeps": substeps})
    np.testing.assert_array_equal(ours.x[:, 0], substeps * (discard + np.arange(50)))


def test_noise_is_seeded_and_scaled_for_each_state(paper):
    spec = paper["van_der_pol"] | {"resolved": ["x1", "x2"]}
    plain, noisy = generate(spec), generate(spec | {"noise": 0.01})
    assert plain.clean is None
    np.testing.assert_array_equal(noisy.clean, plain.x)
    np.testing.assert_allclose((noisy.x - plain.x).std(0), 0.01 * plain.x.std(0), rtol=0.04)
    np.testing.assert_array_equal(generate(spec | {"noise": 0.01}).x, noisy.x)
    assert np.all(generate(spec | {"noise": 0.01, "seed": 1}).x != noisy.x)


def test_an_underivable_f_can_be_overridden():
    spec = SPRING | {"equations": {"x": "x/v", "v": "1"}, "initial": [1, 1]}
    with pytest.raises(ConfigError, match=r"system\.equations\.x: .*`known:`"):
        check_system(spec)
    check_system(spec, has_known=True)
    np.testing.assert_allclose(generate(spec, physics=no_physics(1)).closure[:-1], 1)


@pytest.mark.parametrize("rate", ["x^2", "sqrt(-x)"])
def test_a_failed_run_is_explained(rate):
    with pytest.raises(ConfigError, match="blows up or turns undefined at snapshot"):
        generate(SPRING | {"equations": {"x": rate}}, physics=no_physics(1))


def test_training_rows_must_exist():
    assert generate(SPRING, train_rows=12).train_rows == 12
    with pytest.raises(DataError, match="only 50 rows"):
        generate(SPRING, train_rows=51)
