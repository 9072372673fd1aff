"""The whole study as one page that opens offline, and its verdicts as text."""

import base64
import re
import struct
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from memclosure.core.files import PathLike
from memclosure.core.notation import Html, printable
from memclosure.model import Model
from memclosure.results.report import words
from memclosure.results.report.captions import CAPTIONS
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.cautions import Caution, cautions
from memclosure.results.report.grids import PageTable, grids
from memclosure.results.report.verdict import Finding, Topic, verdict
from memclosure.results.tables.rows import Cells
from memclosure.results.theory_check import TheoryCheck

# In characters. More text than a phone's screen holds is folded; more markup than this is cut,
# since a few large networks would outweigh all the figures.
_LONGEST_OPEN = 900
_LONGEST_SHOWN = 60_000
# Nobody reads the terms of more states than this; dt and the first state's lines show their form.
_MOST_STATES, _FIRST_LINES = 8, 5


class ShownEquations(NamedTuple):
    """`lines` stops early, or is empty, where the whole would swamp the page."""

    lines: list[Markup]
    is_long: bool
    is_cut: bool


class Picture(NamedTuple):
    """`model` is empty unless each model has a figure of this kind."""

    model: str
    title: str
    caption: str
    width: int
    height: int
    png: str


@dataclass(frozen=True)
class Section:
    """A case as the page shows it. It keeps none of the data, so many fit in memory."""

    name: str
    facts: str
    time_unit: str
    best: str
    verdict: dict[Topic, Finding]
    cautions: list[Caution]
    equations: dict[str, ShownEquations]
    pictures: list[Picture]
    grids: dict[str, PageTable | None]

    @classmethod
    def of(
        cls,
        case: CaseResults,
        figures: PathLike,
        theory: TheoryCheck,
        reproduction: Sequence[Cells],
    ) -> Self:
        data = case.data
        states = words.count(data.frame.states, "state")
        if grid := data.grid:
            states = f"{words.count(len(grid.fields), 'field')} on {grid}"
        facts = (
            f"{states}, {words.count(len(data), 'row')} at a step "
            f"of {data.frame.dt:g}{f' {data.frame.time_unit}'.rstrip()}: {data.train_rows:,} for "
            f"training and validation, {len(data) - data.train_rows:,} for testing."
        )
        return cls(
            *(
                case.name,
                facts,
                case.time_unit.plural,
                case.best.name,
                verdict(case),
                cautions(case),
            ),
            equations={name: _equations(case.models[name]) for name in case.featured},
            pictures=list(_pictures(Path(figures), case.featured)),
            grids=grids(case, theory, reproduction),
        )


def render_page(sections: Sequence[Section]) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["with_code"] = _with_code
    return environment.get_template("report.html").render(sections=sections)


def render_verdicts(sections: Sequence[Section]) -> str:
    paragraphs = []
    for section in sections:
        lines = [finding.text for finding in section.verdict.values()]
        lines += [f"Warning: {text} {remedy}" for text, remedy in section.cautions]
        wrapped = (
            textwrap.fill(printable(line), 100, initial_indent="  ", subsequent_indent="    ")
            for line in lines
        )
        paragraphs.append("\n".join([section.name, *wrapped, ""]))
    return "\n".join(paragraphs)


def _with_code(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _equations(model: Model) -> ShownEquations:
    whole, size = model.written(Html), 0
    lines: list[Markup] = []
    most = _FIRST_LINES if model.window.outputs(model.frame.states) > _MOST_STATES else len(whole)
    for line in whole:
        if (size := size + len(line)) > _LONGEST_SHOWN or len(lines) == most:
            break
        # The notation has escaped the user's names.
        lines.append(Markup(line))
    is_cut = len(lines) < len(whole)
    is_long = is_cut or sum(len(line.striptags()) for line in lines) > _LONGEST_OPEN
    return ShownEquations(lines, is_long, is_cut)


def _pictures(folder: Path, models: Sequence[str]) -> Iterator[Picture]:
    for kind, (title, caption) in CAPTIONS.items():
        for model in ("", *models):
            path = folder / (f"{kind}-{model}.png" if model else f"{kind}.png")
            if path.is_file():
                png = path.read_bytes()
                width, height = struct.unpack(">II", png[16:24])
                yield Picture(model, title, caption, width, height, base64.b64encode(png).decode())
