from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.files import read_json
from memclosure.results.tables.columns import STUDY_TABLES
from memclosure.results.tables.writers import table_of, write_csv, write_latex, write_markdown

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    cases = dict(zip(snakemake.params.cases, map(read_json, snakemake.input.rows), strict=True))
    for name, columns in STUDY_TABLES.items():
        rows = [row | {"case": case} for case, found in cases.items() for row in found[name]]
        table = table_of(rows, columns)
        write_csv(snakemake.output[name], table)
        write_markdown(Path(snakemake.output.typeset, f"{name}.md"), table)
        write_latex(Path(snakemake.output.typeset, f"{name}.tex"), table)
