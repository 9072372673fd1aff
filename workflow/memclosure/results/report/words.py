"""Numbers and models in plain words."""

from memclosure.results.report.case_record import Case
from memclosure.results.tables.rows import Record

_BASELINES = {
    "no_closure": "the known physics with no closure",
    "memoryless": "a closure without memory",
    "persistence": "the last value, repeated",
    "linear_autoregression": "a linear fit to past values",
}


def number(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10**digits <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def duration(case: Case, time: float) -> str:
    amount, unit = number(time), case.time_unit
    is_plural = unit in ("steps", "time units", "seconds", "minutes", "hours", "days", "years")
    return f"{amount} {unit[:-1] if is_plural and amount == '1' else unit}"


def valid_time(case: Case, row: Record) -> str:
    """Empty where it was not measured."""
    if "valid_time" not in row:
        return ""
    return "at least " * row["valid_time_is_lower_bound"] + duration(case, row["valid_time"])


def described(row: Record) -> str:
    if row["family"] == "baseline":
        return _BASELINES[row["model"]]
    size = count(row["parameters"], "parameter" if row["family"] == "network" else "term")
    steps = row["delays"] * row["stride"]
    memory = f"a memory of {count(steps, 'step')}" if steps else "no delays"
    return f"a {row['family']} closure with {size} and {memory}"
