"""A checked case's `attractor`, `published` and `field_times` keys, as typed settings."""

from collections.abc import Mapping
from typing import Any

from memclosure.results.report_options import (
    AttractorOptions,
    PaperEstimators,
    PublishedFigure,
    ReportSettings,
)


def parse_report_settings(case: Mapping[str, Any]) -> ReportSettings:
    """`case` has been completed with the schema's defaults."""
    attractor = case["attractor"]
    return ReportSettings(
        AttractorOptions(
            chaotic=None if attractor["chaotic"] == "auto" else attractor["chaotic"],
            variable=attractor["variable"],
            paper=PaperEstimators(**attractor["paper"]) if "paper" in attractor else None,
        ),
        tuple(PublishedFigure(**entry) for entry in case["published"]),
        tuple(case.get("field_times", ())),
    )
