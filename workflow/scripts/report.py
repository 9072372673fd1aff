from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.files import write_text
from memclosure.core.records import read_record
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.page import Section, render_page, render_verdicts
from memclosure.results.tables.rows import CaseRows
from memclosure.results.theory_check import TheoryCheck

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    inputs = dict(snakemake.input.items())
    theories = {Path(path).parent.name: TheoryCheck.load(path) for path in inputs.pop("theories")}
    sections = []
    for i, name in enumerate(snakemake.params.cases):
        files = {key: paths[i] for key, paths in inputs.items()}
        published = read_record(files["rows"], CaseRows).reproduction
        case = CaseResults.load(name, files)
        theory = theories.get(name, TheoryCheck())
        sections.append(Section.of(case, files["figures"], theory, published))
    write_text(snakemake.output.page, render_page(sections))
    write_text(snakemake.output.verdicts, render_verdicts(sections))
