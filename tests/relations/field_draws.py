"""Seeded problems on a ring of cells: reduced to modes, with `periodic`, or on a `grid`."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import memclosure
from tests.relations.draws import STEPS, as_call, as_stepped, stepped

CELLS, DT, ROWS = 12, 0.1, 30
DRAGS = 0.1, 0.4, 0.2, 0.3, 0.15, 0.25


def known_rate(w):
    ahead, behind = np.roll(w, -1, -1), np.roll(w, 1, -1)
    return 0.4 * (ahead + behind - 2 * w) - (ahead**2 - behind**2) / 4


@dataclass(frozen=True)
class FieldDraw:
    kind: str = "pod_modes"
    fields: int = 1
    has_f: bool = False
    is_exact: bool = False
    has_parameter: bool = False
    has_gaps: bool = False
    noise: float = 0.0
    history: int | None = None
    known_step: tuple | None = None
    family: str = "polynomial"
    extras: tuple = ()
    unit: float = 1.0
    offset: float = 0.0
    time_unit: float = 1.0

    def __repr__(self):
        return as_call(self)

    def rate(self, x, u=(DRAGS[0],)):
        """F, of rows or of fields, in the measured units."""
        w = x / self.unit - self.offset
        w = w.reshape(self.fields, CELLS) if self.kind == "pod_modes" else w
        rate = known_rate(w) - u[0] * w if self.is_exact else known_rate(w)
        return rate.reshape(x.shape) * (self.unit / self.time_unit)


def drawn_field(seed):
    random = np.random.default_rng(seed)

    def one(*choices):
        return choices[random.integers(len(choices))]

    kind, has_f = one(*["pod_modes", "periodic"] * 3, "pod_modes", "grid"), one(False, True, True)
    is_pod = kind == "pod_modes"
    extras = ("weights", "symmetry") if is_pod else ()
    families = "polynomial", "operator_inference", "next_modes" if has_f else "sparse_ode"
    return FieldDraw(
        kind,
        fields=1 if kind == "periodic" else one(1, 1, 2),
        has_f=has_f,
        has_parameter=kind != "grid" and one(False, False, True),
        has_gaps=one(False, False, True),
        noise=one(0.0, 0.0, 0.0, 1e-3),
        history=one(None, 1, 3),
        known_step=one(None, None, ("rk4", 1), ("euler", 2)) if has_f else None,
        family=one(*families) if is_pod else "polynomial",
        extras=tuple(extra for extra in extras if one(False, False, True)),
    )


def field_variants(draw):
    found = {
        "unit": replace(draw, unit=1e-5),
        "time": replace(draw, time_unit=3600.0),
        "offset": replace(draw, offset=293.15),
    }
    return found | ({} if draw.known_step else {"exact": replace(draw, has_f=True, is_exact=True)})


def field_records(draw):
    """For each run: the true rows, the measured ones, and the drag. The last is held out."""
    random, angles = np.random.default_rng(0), np.arange(CELLS) * 2 * np.pi / CELLS
    for drag in DRAGS if draw.has_parameter else [DRAGS[0]] * len(DRAGS):
        phases = random.uniform(0, 2 * np.pi, (2, draw.fields, 1))
        waves = np.sin(angles + phases[0]) + np.sin(2 * angles + phases[1]) / 3
        w = [random.uniform(0.6, 1) * waves]
        for _ in range(ROWS - 1):
            w.append(stepped(lambda z, drag=drag: known_rate(z) - drag * z, w[-1], DT, substeps=2))
        w = np.reshape(w, (ROWS, -1, CELLS) if draw.kind == "grid" else (ROWS, -1))
        noisy = w + draw.noise * random.normal(size=w.shape)
        yield draw.unit * (w + draw.offset), draw.unit * (noisy + draw.offset), drag


def shifted(run, rng):
    return np.roll(run.reshape(len(run), -1, CELLS), rng.integers(CELLS), -1).reshape(run.shape)


@cache
def fitted_field(draw):
    _, runs, drags = map(list, zip(*list(field_records(draw))[:-1], strict=True))
    if draw.has_gaps:
        runs[1][14] = np.nan
    options = {
        "pod_modes": {"pod_modes": 4 * draw.fields, "fields": draw.fields},
        "periodic": {"periodic": True},
        "grid": {"grid": {"shape": [CELLS], "boundary": "periodic"}},
    }[draw.kind]
    if draw.has_f:
        rate = draw.rate if draw.has_parameter else lambda x: draw.rate(x)
        options["full_order" if draw.kind == "pod_modes" else "known"] = rate
    if draw.known_step:
        options["known_step"] = dict(zip(("scheme", "substeps"), draw.known_step, strict=True))
    options |= {"forcing": {"drag": drags}} if draw.has_parameter else {}
    options |= {"history": draw.history} if draw.history else {}
    extras = {"weights": 1 + np.arange(CELLS) / CELLS, "symmetry": shifted}
    options |= {key: extras[key] for key in draw.extras}
    options |= {"families": [draw.family], "uncertainty": {"members": 20}, "budget": "quick"}
    return memclosure.fit(runs, DT * draw.time_unit, **options)


def field_trial(draw, model):
    """The history in the model's states, the forcing, and the true fields that follow."""
    truth, x, drag = list(field_records(draw))[-1]
    start = max(model.history, 6)
    x = x[start - model.history : start]
    forcing = np.full((len(x) + STEPS, 1), drag) if draw.has_parameter else None
    return model.frame.basis.project(x) if model.frame.basis else x, forcing, truth[start:][:STEPS]


def field_drift(draw, model):
    """F(x, u) of the manual's loop. That of a reduced model is the projection of the rate."""
    basis, dt = model.frame.basis, model.frame.dt

    def rate(x, u):
        if not basis:
            return draw.rate(x, u)
        field = basis.lift(x[None])
        return (basis.project(field + dt * draw.rate(field, u))[0] - x) / dt

    return as_stepped(lambda x, u: draw.has_f * rate(x, [*u, DRAGS[0]]), dt, draw.known_step)


def field_error(draw):
    x, forcing, truth = field_trial(draw, model := fitted_field(draw))
    found = model.forecast(x, STEPS, forcing)[: len(truth)]
    found = model.frame.basis.lift(found) if model.frame.basis else found
    return float(np.nan_to_num(np.sqrt(np.mean((found - truth) ** 2)) / truth.std(), nan=np.inf))
