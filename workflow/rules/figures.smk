rule figures:
    """Every figure of a case, as PNG and PDF."""
    input:
        snapshots=rules.snapshots.output.snapshots,
        models=rules.select.output.models,
        selection=rules.select.output.selection,
        scores=rules.rollout.output.scores,
        runs=rules.rollout.output.runs,
        attractor=rules.attractor.output.attractor,
        sweeps=lambda wildcards: sweep_files(wildcards, [PolynomialRecipe]),
    output:
        figures=report(
            directory("<results>/{case}/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="Figures",
            subcategory="{case}",
            labels=figure_labels,
        ),
    log:
        "<results>/{case}/logs/figures.log",
    benchmark:
        "<results>/{case}/benchmarks/figures.tsv"
    priority: urgency(4)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(700, 3),
        runtime=15,
    params:
        settings=settings(recipes="recipes", field_times="report.field_times"),
        captions=CAPTIONS,
        functions=known_functions,
        code=code_fingerprint("figures"),
    script:
        "../scripts/figures.py"


rule report_page:
    """The whole study on one page that opens offline, and its verdicts as text."""
    input:
        snapshots=expand(rules.snapshots.output.snapshots, case=CASES),
        models=expand(rules.select.output.models, case=CASES),
        selection=expand(rules.select.output.selection, case=CASES),
        scores=expand(rules.rollout.output.scores, case=CASES),
        attractor=expand(rules.attractor.output.attractor, case=CASES),
        rows=expand(rules.case_tables.output.rows, case=CASES),
        figures=expand("<results>/{case}/figures", case=CASES),
        theories=theory_files(),
        stamp=study_stamp,
    output:
        page=report(
            "<results>/report.html",
            caption="../report/page.rst",
            category="Study",
            labels={"result": "The report"},
        ),
        verdicts=report(
            "<results>/verdicts.txt",
            caption="../report/verdicts.rst",
            category="Study",
            labels={"result": "Verdicts"},
        ),
    log:
        "<results>/logs/report_page.log",
    benchmark:
        "<results>/benchmarks/report_page.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(500, 2),
        runtime=10,
    params:
        cases=list(CASES),
        functions=known_functions,
        code=code_fingerprint("report"),
    script:
        "../scripts/report.py"
