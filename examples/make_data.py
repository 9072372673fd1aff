"""Write the sample files of docs/own-data.md: python examples/make_data.py DIR

The wake is a mean-field oscillator. a1 and a2 are measured; the shift mode that stops their
growth is not, so the known linear physics alone runs away.
"""

import sys
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.io import savemat

DT = 0.1
LINEAR = np.array([[0.1, -1.0], [1.0, 0.1]])
PHYSICS = """import numpy as np


def rate(a):
    return np.array([0.1 * a[0] - a[1], a[0] + 0.1 * a[1]])


def stiffer_when_stretched(x):
    return [-2.0 * x[0] if x[0] > 0 else -0.1 * x[0]]
"""


def wake(times: np.ndarray, start: float = 0.05) -> np.ndarray:
    def rate(_: float, y: np.ndarray) -> list[float]:
        return [*(LINEAR @ y[:2] - y[2] * y[:2]), y[:2] @ y[:2] - y[2]]

    return (
        solve_ivp(rate, (0, times[-1]), [start, 0, 0], t_eval=times, rtol=1e-10, atol=1e-12).y[:2].T
    )


def heated_room(days: int) -> pd.DataFrame:
    """The walls store heat, and are not measured."""
    heater = np.repeat(np.random.default_rng(0).uniform(0, 2, days // 10), 10)
    air, wall, rows = 15.0, 12.0, []
    for day, power in enumerate(heater):
        rows.append((f"{date(2020, 1, 1) + timedelta(day):%d.%m.%Y}", air, power))
        air, wall = air + 0.2 * (wall - air) + power, wall + 0.05 * (air - wall) + 0.1 * (10 - wall)
    return pd.DataFrame(rows, columns=["Datum", "Luft", "Heizung"])


def stepped(rate: Callable[..., Sequence[float]], start: Sequence[float], rows: int) -> np.ndarray:
    states = [np.array(start, dtype=float)]
    for _ in range(rows - 1):
        states.append(states[-1] + DT * np.array(rate(*states[-1])))
    return np.array(states)


def known_physics(folder: Path) -> None:
    """The files of the examples that use more than F."""

    def write(file: str, names: Sequence[str], values: np.ndarray) -> None:
        pd.DataFrame(values, columns=list(names)).to_csv(folder / file, index=False)

    def van_der_pol(mu: float, rows: int) -> np.ndarray:
        return stepped(lambda x, v: (v, mu * (1 - x * x) * v - x), (0.5, 0), rows)[:, :1]

    def epidemic(s: float, i: float, r: float) -> tuple[float, ...]:
        return 0.05 * r - s * i, s * i - 0.3 * i, 0.3 * i - 0.05 * r

    def spring(x: float, v: float) -> tuple[float, ...]:
        return (-2.0 * x if x > 0 else -0.1 * x) + v, 0.3 * v - 4 * x

    write("oscillator.csv", "x", van_der_pol(1.5, 600))
    runs = [np.c_[van_der_pol(mu, 250), np.full((250, 2), mu)] for mu in (0.5, 1, 1.5, 2, 1.2)]
    write("sweep.csv", ("x", "mu", "run"), np.vstack(runs))
    rotor = stepped(lambda a, v: (v, 1.3 - np.sin(a) - 0.2 * abs(v) * v), (0, 0), 600)
    write("rotor.csv", ("theta", "v"), np.c_[rotor[:, 0] % (2 * np.pi), rotor[:, 1]])
    write("epidemic.csv", "sir", stepped(epidemic, (0.99, 0.01, 0), 600))
    write("spring.csv", "x", stepped(spring, (1, 0), 300)[:, :1])


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    t = DT * np.arange(1000)
    a = wake(t)

    def table(times: np.ndarray, states: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({"t": times.round(6), "a1": states[:, 0], "a2": states[:, 1]})

    table(t, a).to_csv(folder / "wake.csv", index=False)
    table(t, a).to_excel(folder / "wake.xlsx", sheet_name="probe", index=False)
    savemat(folder / "wake.mat", {"t": t, "a": a.T})
    savemat(folder / "galerkin.mat", {"L": np.pad(LINEAR, (0, 1)), "Q": np.zeros((3, 3, 3))})
    (folder / "physics.py").write_text(PHYSICS)
    closure = np.diff(a, axis=0) / DT - a[:-1] @ LINEAR.T
    np.savez(folder / "wake.npz", a=a[:-1], missing_term=closure)

    runs = [table(t[:rows], wake(t[:rows], start)) for rows, start in ((600, 0.05), (400, 0.6))]
    for number, run in enumerate(runs, 1):
        np.savetxt(folder / f"run{number}.txt", run[["a1", "a2"]])
    labelled = pd.concat(run.assign(trial=name) for name, run in zip("AB", runs, strict=True))
    labelled.to_csv(folder / "trials.tsv", sep="\t", index=False)
    uneven = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.15, len(t))).round(6)
    table(uneven, wake(uneven)).to_csv(folder / "uneven.csv", index=False)

    place = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    with h5py.File(folder / "flow.h5", "w") as file:
        file["t"], file["u"] = t, 1 + a @ [np.sin(place), 0.5 * np.cos(place)]
    heated_room(600).to_csv(folder / "room.csv", sep=";", decimal=",", index=False)

    known_physics(folder)

    ring = [np.random.default_rng(0).normal(size=12)]
    for _ in range(999):  # Waves that move round a ring and saturate.
        u = ring[-1]
        ring.append(u + DT * (np.roll(u, 1) - np.roll(u, -1) + 0.05 * u - 0.2 * u**3))
    np.save(folder / "ring.npy", ring)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
