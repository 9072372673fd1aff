from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.files import read_json, write_text
from memclosure.results.report.case_record import Case
from memclosure.results.report.page import Section, render_page, render_verdicts

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    inputs = dict(snakemake.input.items())
    theories = {Path(path).parent.name: read_json(path) for path in inputs.pop("theories")}
    sections = []
    for i, name in enumerate(snakemake.params.cases):
        files = {key: paths[i] for key, paths in inputs.items()}
        published = read_json(files["rows"])["reproduction"]
        case = Case.load(name, files)
        sections.append(Section.of(case, files["figures"], theories.get(name, {}), published))
    write_text(snakemake.output.page, render_page(sections))
    write_text(snakemake.output.verdicts, render_verdicts(sections))
