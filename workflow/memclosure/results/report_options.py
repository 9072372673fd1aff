"""What a case asks to have measured and shown. Snakemake imports this, so it stays light."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PaperEstimators:
    """The arguments of `attractor.paper_settings`."""

    dimension: int
    lag: int
    segment: int
    bandwidth: float
    estimator_dimension: int = 3


@dataclass(frozen=True)
class AttractorOptions:
    """`variable` is the state that is measured. With `chaotic` None, the training data decides."""

    chaotic: bool | None = None
    variable: int = 0
    paper: PaperEstimators | None = None


@dataclass(frozen=True)
class PublishedFigure:
    """`ours` is a dotted path: MODEL.COLUMN, MODEL.SPLIT.SETTINGS.COLUMN, MODEL.coefficient.TERM
    or theory.KEY.
    """

    quantity: str
    paper: float | str
    ours: str
    note: str = ""


@dataclass(frozen=True)
class ReportSettings:
    """With no `field_times`, a field is drawn at even steps through the test data."""

    attractor: AttractorOptions = AttractorOptions()
    published: tuple[PublishedFigure, ...] = ()
    field_times: tuple[float, ...] = ()
