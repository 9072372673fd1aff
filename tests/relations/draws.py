"""Seeded problems for `fit`: a tiny system, how it is measured, and a combination of options."""

import re
from dataclasses import dataclass, field, fields, replace
from functools import cache

import numpy as np

import memclosure

STEPS = 12
FAMILIES = "polynomial", "sparse_ode", "equations", "kernel", "rational", "flexible_ode"


@dataclass(frozen=True)
class System:
    """dx/dt is `known` + `missing`. The constant k is in the first and the input u in either."""

    known: dict
    missing: dict
    starts: tuple
    bounds: dict
    term: str
    k: float
    truths: dict = field(default_factory=dict)


SYSTEMS = {
    "cycle": System(
        {"p": "v", "v": "-k*p + u"},
        {"p": "0", "v": "(1 - p*p)*v"},
        ((0.5, 0), (2.5, 1), (-1, 2), (0, -3), (1.5, -1)),
        {"p": (-4, 4), "v": (-6, None)},
        "p*p*v",
        k=1.3,
    ),
    "reactions": System(
        {"a": "-k*a*b", "b": "k*a*b - 0.4*b*(1 + u)", "c": "0.4*b*(1 + u)"},
        {"a": "0.1*c", "b": "0", "c": "-0.1*c"},
        ((0.95, 0.05, 0), (0.5, 0.6, 0.1), (0.8, 0.02, 0), (0.1, 0.3, 0.7), (0.7, 0.2, 0.1)),
        {"a": (0, None), "b": (0, 2), "c": (0, None)},
        "a*b",
        k=1.5,
        truths={"conserve": "a + b + c"},
    ),
    "pendulum": System(
        {"p": "v", "v": "-k*sin(p) + u"},
        {"p": "0", "v": "-0.15*v"},
        ((0, 3.2), (2, 0), (-1, -2.8), (-2.5, 1), (1, 1)),
        {"v": (-5, 5)},
        "sin(p)",
        k=1.2,
        truths={"angles": "p"},
    ),
}


def as_call(draw):
    """The shortest call that makes it, so that a failure can be repeated."""
    changed = (f.name for f in fields(draw) if getattr(draw, f.name) != f.default)
    return f"{type(draw).__name__}({', '.join(f'{n}={getattr(draw, n)!r}' for n in changed)})"


@dataclass(frozen=True)
class Draw:
    system: str = "cycle"
    family: str = "polynomial"
    dt: float = 0.1
    runs: int = 1
    is_partial: bool = False
    """Whether the last variable goes unmeasured."""
    noise: float = 0.0
    has_gaps: bool = False
    forcing: str | None = None
    known: str | None = None
    is_exact: bool = False
    fits_k: bool = False
    known_step: tuple | None = None
    history: int | None = None
    continuous: bool | None = None
    stochastic_residual: bool = True
    extras: tuple = ()
    """True knowledge: bounds, conserve, angles, terms, closure or rates."""
    unit: float = 1.0
    offset: float = 0.0
    time_unit: float = 1.0

    def __repr__(self):
        return as_call(self)

    @property
    def variables(self):
        return list(SYSTEMS[self.system].known)

    @property
    def names(self):
        return self.variables[: -1 if self.is_partial else None]

    @property
    def possible_extras(self):
        truths = SYSTEMS[self.system].truths.keys() - ({"conserve"} if self.is_partial else set())
        return ["bounds", "terms", "closure", "rates", *truths]

    def scale(self, name):
        """The unit and the offset of a variable. An angle stays in radians."""
        is_angle = name == SYSTEMS[self.system].truths.get("angles")
        return (1.0, 0.0) if is_angle else (self.unit, self.offset * self.unit)

    def measured(self, y, is_rate=False):
        units, offsets = np.transpose([self.scale(name) for name in self.names])
        own = y[..., : len(units)] * units
        return own / self.time_unit if is_rate else own + offsets

    def formula(self, text):
        """In the measured units."""

        def plain(found):
            unit, offset = self.scale(name := found[0])
            return name if (unit, offset) == (1, 0) else f"(({name} - {offset!r})/{unit!r})"

        text = text if self.forcing else re.sub(r"\bu\b", "0", text)
        return re.sub(rf"\b({'|'.join(self.variables)})\b", plain, text)

    def equations(self, is_exact):
        system, rates = SYSTEMS[self.system], {}
        for name, text in system.known.items():
            text = self.formula(f"{text} + {system.missing[name]}" if is_exact else text)
            rates[name] = f"{self.scale(name)[0] / self.time_unit!r}*({text})"
        return rates

    def given(self):
        """The rates that the user knows: without `hidden`, none that mentions such a variable."""
        rates = self.equations(self.is_exact) if self.known else {}
        if self.is_partial and self.known != "hidden":
            return {n: rates[n] for n in rates if n in self.names and not self._is_hidden(rates[n])}
        return rates

    def solver_rate(self, k):
        """F(x, u) as the manual's loop has it."""
        rates = {n: text for n, text in self.given().items() if not self._is_hidden(text)}
        if self.known == "hidden" and self.fits_k:
            rates = {n: text for n, text in rates.items() if "k" not in text}
        return function_of(rates, self.names, k)

    def _is_hidden(self, text):
        return self.is_partial and re.search(rf"\b{self.variables[-1]}\b", text)


def function_of(rates, names, k):
    code = compile(f"[{', '.join(rates.get(name, '0.0') for name in names)}]", "F", "eval")

    def rate(x, u=()):
        values = {"sin": np.sin, "k": k, "u": u[0] if len(u) else 0.0} | {
            n: x[i] for i, n in enumerate(names)
        }
        return np.array(eval(code, values))

    return rate


def stepped(rate, x, dt, scheme="rk4", substeps=1):
    h = dt / substeps
    for _ in range(substeps):
        a = rate(x)
        if scheme == "rk4":
            b = rate(x + h / 2 * a)
            c = rate(x + h / 2 * b)
            a = (a + 2 * b + 2 * c + rate(x + h * c)) / 6
        x = x + h * a
    return x


def as_stepped(rate, dt, known_step):
    """With `known_step`, the loop's F is the change in one such step, divided by dt."""
    if not known_step:
        return rate
    return lambda x, u: (stepped(lambda y: rate(y, u), x, dt, *known_step) - x) / dt


def drawn(seed):
    random = np.random.default_rng(seed)

    def one(*choices):
        return choices[random.integers(len(choices))]

    def sometimes(*choices, otherwise=None):
        return one(*choices) if random.random() < 0.3 else otherwise

    system, forcing = one(*SYSTEMS), one(None, None, "input", "parameter")
    is_partial, known = one(False, False, True), one(None, "expressions", "expressions", "function")
    known = "hidden" if is_partial and known and one(False, True) else known
    fits_k = (known == "hidden" or (known == "expressions" and not is_partial)) and one(False, True)
    can_state = fits_k or known == "hidden"
    family = one("polynomial", "sparse_ode", one(*FAMILIES[3:]), *["equations"] * 3 * can_state)
    draw = Draw(
        system,
        family,
        dt=one(0.1, 0.25),
        runs=4 if forcing == "parameter" or system != "cycle" else one(1, 4),
        is_partial=is_partial,
        noise=sometimes(0.003, otherwise=0.0),
        has_gaps=sometimes(True, otherwise=False),
        forcing=forcing,
        known=known,
        is_exact=bool(known) and sometimes(True, otherwise=False),
        fits_k=fits_k,
        known_step=sometimes(("rk4", 1), ("rk4", 2), ("euler", 1)) if known else None,
        history=sometimes(1, 5),
        continuous=sometimes(one(False, True) if family == "equations" else "ode" in family),
        stochastic_residual=sometimes(False, otherwise=True),
    )
    extras = tuple(extra for extra in draw.possible_extras if random.random() < 0.2)
    return replace(draw, extras=extras)


def variants(draw, seed):
    """The same problem in other units, and with one more truth, by the name of the change."""
    random = np.random.default_rng(seed)
    found = {
        "unit": replace(draw, unit=float(random.choice([1e-6, 1e5]))),
        "time": replace(draw, time_unit=float(random.choice([1e-6, 3600.0]))),
        "offset": replace(draw, offset=float(random.choice([-40.0, 293.15, 1e4]))),
    }
    for extra in draw.possible_extras:
        if extra not in draw.extras:
            found[extra] = replace(draw, extras=(*draw.extras, extra))
    if not (draw.is_exact or draw.is_partial or draw.known_step):
        found["exact"] = replace(draw, known=draw.known or "expressions", is_exact=True)
    return found


@cache
def _solved(name, dt, runs, forcing):
    """The training runs and one more, each as its variables and its input."""
    system, rows, found = SYSTEMS[name], 240 if runs == 1 else 80, []
    rates = {n: f"{text} + {system.missing[n]}" for n, text in system.known.items()}
    rate = function_of(rates, list(rates), system.k)
    for run in [*range(runs), 4]:
        t = dt * np.arange(rows)
        u = 0.3 * np.sin(1.7 * t + run) + 0.2 * np.sin(0.6 * t + 2 * run)
        u = {"input": u, "parameter": 0 * t + (-0.2, 0.1, -0.1, 0.2, 0.05)[run]}.get(forcing, 0 * t)
        y = [np.array(system.starts[run], float)]
        for now in u[:-1]:
            y.append(stepped(lambda x, now=now: rate(x, [now]), y[-1], dt, substeps=6))
        found.append((np.array(y), u[:, None], np.array([*map(rate, y, u[:, None])])))
    return found


def records(draw):
    """For each run: the true rows, the measured ones, the input and dx/dt."""
    random = np.random.default_rng(0)
    for y, u, rates in _solved(draw.system, draw.dt, draw.runs, draw.forcing):
        noisy = y + draw.noise * y.std(axis=0) * random.normal(size=y.shape)
        yield draw.measured(y), draw.measured(noisy), u, draw.measured(rates, is_rate=True)


def arguments(draw):
    system, names = SYSTEMS[draw.system], draw.names
    truths, runs, inputs, rates = map(list, zip(*list(records(draw))[:-1], strict=True))
    if draw.has_gaps:
        runs[0][37:39], runs[-1][60, 0] = np.nan, np.nan
    options = {"x": runs, "dt": draw.dt * draw.time_unit, "names": names, "budget": "quick"}
    options["families"] = [draw.family]
    options["uncertainty"] = {"members": 20, "stochastic_residual": draw.stochastic_residual}
    if draw.forcing:
        values = inputs if draw.forcing == "input" else [float(u[0, 0]) for u in inputs]
        options |= {"forcing": values, "forcing_names": ["u"]}
    given, rate = draw.given(), draw.solver_rate(system.k)
    if draw.known == "function":
        options["known"] = rate if draw.forcing else lambda x: rate(x)
    elif given:
        options["known"] = {name: given.pop(name) for name in names if name in given}
        options["parameters"] = {"k": {"guess": 1.0, "min": 0} if draw.fits_k else system.k}
        options |= {"hidden": given} if given else {}
    if draw.known_step:
        options["known_step"] = dict(zip(("scheme", "substeps"), draw.known_step, strict=True))
    for key in ("history", "continuous"):
        options |= {} if getattr(draw, key) is None else {key: getattr(draw, key)}

    def bound(name, end):
        return None if end is None else end * draw.scale(name)[0] + draw.scale(name)[1]

    each = zip(truths, inputs, rates, strict=True)
    extras = {
        "bounds": {n: [bound(n, e) for e in system.bounds[n]] for n in names if n in system.bounds},
        "conserve": [draw.formula(system.truths.get("conserve", ""))],
        "angles": [system.truths.get("angles")],
        "terms": [draw.formula(f"sin({names[0]})" if draw.is_partial else system.term)],
        "rates": rates,
        "closure": [whole - [*map(rate, x, u)] for x, u, whole in each],
    }
    return options | {key: extras[key] for key in draw.extras if extras[key]}


@cache
def fitted(draw):
    return memclosure.fit(**arguments(draw))


def trial(draw, model, start=45):
    """From the run that is held out: the history, the forcing, and the true rows that follow."""
    truth, x, u, _ = list(records(draw))[-1]
    first = max(start - (draw.history or model.history), 0)
    start = max(start, first + model.least_history)
    return x[first:start], u[first : start + STEPS] if draw.forcing else None, truth[start:][:STEPS]


def spread(draw):
    return np.vstack([truth for truth, *_ in records(draw)]).std(axis=0)


def misses(draw, found, wanted):
    """In standard deviations. Angles may differ by whole turns."""
    gaps = np.asarray(found) - wanted
    if "angles" in draw.extras:
        gaps[..., 0] = np.angle(np.exp(1j * gaps[..., 0]))
    return np.nan_to_num(np.abs(gaps) / spread(draw), nan=np.inf)


def error(draw):
    model = fitted(draw)
    trials = (trial(draw, model, start) for start in (25, 45, 60))
    gaps = [misses(draw, model.forecast(x, STEPS, u), truth) for x, u, truth in trials]
    return float(np.sqrt(np.mean(np.square(gaps))))
