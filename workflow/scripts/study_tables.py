from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.records import read_record
from memclosure.results.tables.columns import STUDY_TABLES
from memclosure.results.tables.rows import CaseRows
from memclosure.results.tables.writers import table_of, write_csv, write_latex, write_markdown

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    files = zip(snakemake.params.cases, snakemake.input.rows, strict=True)
    cases = {case: vars(read_record(path, CaseRows)) for case, path in files}
    for name, columns in STUDY_TABLES.items():
        rows = [row | {"case": case} for case, found in cases.items() for row in found[name]]
        table = table_of(rows, columns)
        write_csv(snakemake.output[name], table)
        write_markdown(Path(snakemake.output.typeset, f"{name}.md"), table)
        write_latex(Path(snakemake.output.typeset, f"{name}.tex"), table)
