rule case_tables:
    """A case's equations, its own tables, and its rows of the study's tables."""
    input:
        models=rules.select.output.models,
        selection=rules.select.output.selection,
        scores=rules.rollout.output.scores,
        attractor=rules.attractor.output.attractor,
        theory=theory_file,
    output:
        equations=directory("<results>/{case}/equations"),
        candidates="<results>/{case}/candidates.csv",
        memory="<results>/{case}/memory.csv",
        rows="<results>/{case}/work/rows.json",
    log:
        "<results>/{case}/logs/case_tables.log",
    benchmark:
        "<results>/{case}/benchmarks/case_tables.tsv"
    priority: urgency(5)
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(500, 4),
        runtime=5,
    params:
        settings=settings(published="report.published"),
        functions=known_functions,
        code=code_fingerprint("case_tables"),
    script:
        "../scripts/case_tables.py"


rule tables:
    """The study's tables as CSV, Markdown and LaTeX."""
    input:
        rows=expand(rules.case_tables.output.rows, case=CASES),
        stamp=study_stamp,
    output:
        summary="<results>/summary.csv",
        attractors="<results>/attractors.csv",
        reproduction="<results>/reproduction.csv",
        typeset=directory("<results>/tables"),
    log:
        "<results>/logs/tables.log",
    benchmark:
        "<results>/benchmarks/tables.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(500, 4),
        runtime=5,
    params:
        cases=list(CASES),
        code=code_fingerprint("study_tables"),
    script:
        "../scripts/study_tables.py"
