"""How a case's unit of time is written."""

from typing import NamedTuple

from memclosure.model.frame import Frame


class TimeUnit(NamedTuple):
    plural: str
    singular: str
    on_axis: str

    @classmethod
    def of(cls, frame: Frame) -> "TimeUnit":
        if not (name := frame.time_unit):
            return STEPS if frame.dt == 1 else _UNNAMED
        return _INFLECTED.get(name, cls(name, name, name))


STEPS = TimeUnit("steps", "step", "steps")
_UNNAMED = TimeUnit("time units", "time unit", "units of the data")
_CALENDAR = [TimeUnit(f"{n}s", n, f"{n}s") for n in ("second", "minute", "hour", "day", "year")]
_INFLECTED = {unit.plural: unit for unit in (STEPS, _UNNAMED, *_CALENDAR)}
