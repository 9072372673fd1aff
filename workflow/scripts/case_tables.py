from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.files import read_json, write_json, write_text
from memclosure.model.equations import named_coefficients
from memclosure.model.storage import load_folder
from memclosure.results.tables import columns
from memclosure.results.tables.rows import memory_rows, reproduction_rows, summary_rows
from memclosure.results.tables.writers import table_of, write_csv

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    selection, models = read_json(inputs.selection), load_folder(inputs.models)
    for name, model in models.items():
        write_text(Path(outputs.equations, f"{name}.txt"), model.equations() + "\n")
        write_text(Path(outputs.equations, f"{name}.tex"), model.to_latex() + "\n")
    write_csv(outputs.candidates, table_of(selection["tried"], columns.CANDIDATES))
    write_csv(outputs.memory, table_of(memory_rows(selection["tried"]), columns.MEMORY))

    summary = summary_rows(selection, read_json(inputs.scores))
    attractors = read_json(inputs.attractor).get("rows", [])
    coefficients = {name: named_coefficients(model) for name, model in models.items()}
    theory = read_json(inputs.theory) if inputs.theory else {}
    published = reproduction_rows(
        snakemake.params.published, summary, attractors, coefficients, theory
    )
    write_json(
        outputs.rows, {"summary": summary, "attractors": attractors, "reproduction": published}
    )
