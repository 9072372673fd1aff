"""A case's `system:` block."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Formula = str | int | float  # a whole number stays one, since it is printed as it was written


@dataclass(frozen=True)
class SystemSettings:
    """Either `equations` or a built-in system's `name`. None leaves a choice to the system."""

    name: str | None = None
    equations: Mapping[str, Formula] | None = None
    resolved: tuple[str, ...] = ()
    kind: Literal["ode", "map"] | None = None  # whether equations give rates or next values
    scheme: str | None = None
    dt: float | None = None
    snapshots: int | None = None
    runs: int = 1
    discard: int | None = None
    substeps: int | None = None
    parameters: Mapping[str, Formula] = field(default_factory=dict)
    initial: Mapping[str, Formula] | tuple[Formula, ...] | None = None
    diffusion: Mapping[str, Formula] = field(default_factory=dict)
    noise: float = 0.0
    seed: int = 0
