from pathlib import Path
from typing import TYPE_CHECKING

from memclosure.app.job import job
from memclosure.core.files import write_text
from memclosure.core.records import read_record, write_record
from memclosure.discovery.decision import Decision
from memclosure.model.equations import named_coefficients
from memclosure.model.storage import load_folder
from memclosure.results.attractors import AttractorStudy
from memclosure.results.scores import Scores
from memclosure.results.tables import columns, rows
from memclosure.results.tables.writers import table_of, write_csv
from memclosure.results.theory_check import TheoryCheck

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    decision, models = read_record(inputs.selection, Decision), load_folder(inputs.models)
    for name, model in models.items():
        write_text(Path(outputs.equations, f"{name}.txt"), model.equations() + "\n")
        write_text(Path(outputs.equations, f"{name}.tex"), model.to_latex() + "\n")
    write_csv(outputs.candidates, table_of(rows.candidate_rows(decision.tried), columns.CANDIDATES))
    write_csv(outputs.memory, table_of(rows.memory_rows(decision.tried), columns.MEMORY))

    scores = read_record(inputs.scores, dict[str, Scores])
    summary = rows.summary_rows(decision, scores, models[decision.best].frame.time_unit)
    attractors = rows.attractor_rows(read_record(inputs.attractor, AttractorStudy))
    coefficients = {name: named_coefficients(model) for name, model in models.items()}
    theory = TheoryCheck.load(inputs.theory) if inputs.theory else None
    published = snakemake.params.settings["published"]
    reproduction = rows.reproduction_rows(published, summary, attractors, coefficients, theory)
    write_record(outputs.rows, rows.CaseRows(summary, attractors, reproduction))
