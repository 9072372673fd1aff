"""Numbers and models in plain words."""

from memclosure.discovery.decision import NEXT_MODES, OWN_EQUATIONS, SPARSE_ODE, Baseline
from memclosure.discovery.recipes import WITH_MEMORY
from memclosure.model.families import HiddenModes, Kernel, Network
from memclosure.results.report.case_record import CaseResults, ModelResult
from memclosure.results.run_scores import RunScore
from memclosure.results.scores import ForecastScores

_BASELINES = {
    Baseline.NO_CLOSURE: "the known physics with no closure",
    Baseline.MEMORYLESS: "a closure without memory",
    Baseline.PERSISTENCE: "the last value, repeated",
    Baseline.LINEAR_AUTOREGRESSION: "a linear fit to past values",
    Baseline.OPERATOR_INFERENCE: "regularised operator inference, without memory",
    Baseline.EDDY_VISCOSITY: "a constant eddy viscosity",
    Baseline.MODAL_EDDY_VISCOSITY: "an eddy viscosity for each mode",
    Baseline.SMAGORINSKY: "Smagorinsky's eddy viscosity, which for a vorticity is Leith's",
    Baseline.HYPERVISCOSITY: "a hyperviscosity",
    Baseline.GRADIENT_MODEL: "the gradient model with a hyperviscosity",
}
_COUNTED_AS = dict.fromkeys((Network.family, Kernel.family, HiddenModes.family), "parameter")


def number(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10**digits <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def duration(case: CaseResults, time: float) -> str:
    amount, unit = number(time), case.time_unit
    return f"{amount} {unit.singular if amount == '1' else unit.plural}"


def valid_time(case: CaseResults, forecast: ForecastScores) -> str:
    return "at least " * forecast.is_lower_bound + duration(case, forecast.valid_time)


def run_name(run: RunScore) -> str:
    values = ", ".join(f"{name} = {value:g}" for name, value in run.parameters.items())
    return f"run {run.number}" + (f" ({values})" if values else "")


def described(result: ModelResult) -> str:
    if result.baseline:
        return _BASELINES[result.baseline]
    entry = result.entry
    if entry.family == OWN_EQUATIONS:
        closure = (
            f"a closure of {count(entry.parameters, 'term')}" if entry.parameters else "no closure"
        )
        return f"your equations, fitted, with {closure}"
    if entry.family == NEXT_MODES:
        modes = count(entry.memory_variables, "mode")
        return f"the projection of your solver on the next {modes} too, which are its memory"
    if entry.is_continuous:
        size = count(entry.parameters, "term" if entry.family == SPARSE_ODE else "parameter")
        memory = count(entry.memory_variables, "memory variable") if entry.memory_variables else ""
        return f"a differential equation with {size} and {memory or 'no memory variables'}"
    if entry.family == "hidden_state":
        return f"a closure with a learned hidden state and {count(entry.parameters, 'parameter')}"
    family = entry.family.removesuffix(WITH_MEMORY)
    size = count(entry.parameters, _COUNTED_AS.get(family, "term"))
    steps = entry.window.delays * entry.window.stride
    memory = f"a memory of {count(steps, 'step')}" if steps else "no delays"
    article = "an" if family[0] in "aeiou" else "a"
    return f"{article} {family.replace('_', ' ')} closure with {size} and {memory}"
