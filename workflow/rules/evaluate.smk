rule rollout:
    """Free runs of every model. The first rule to look at test data."""
    input:
        snapshots=rules.snapshots.output.snapshots,
        models=rules.select.output.models,
        selection=rules.select.output.selection,
        model=rules.select.output.model,
    output:
        scores="<results>/{case}/work/scores.json",
        runs="<results>/{case}/work/runs.npz",
    log:
        "<results>/{case}/logs/rollout.log",
    benchmark:
        "<results>/{case}/benchmarks/rollout.tsv"
    priority: urgency(5)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1000, 4),
        runtime=60,
    params:
        settings=settings(horizon="horizon"),
        functions=known_functions,
        code=code_fingerprint("rollout"),
    script:
        "../scripts/rollout.py"


rule attractor:
    """Lyapunov exponents, correlation dimensions and Diks' test, if the case is chaotic."""
    input:
        snapshots=rules.snapshots.output.snapshots,
        models=rules.select.output.models,
        runs=rules.rollout.output.runs,
    output:
        attractor="<results>/{case}/work/attractor.json",
    log:
        "<results>/{case}/logs/attractor.log",
    benchmark:
        "<results>/{case}/benchmarks/attractor.tsv"
    priority: urgency(5)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1000, 2),
        runtime=60,
    params:
        settings=settings(attractor="report.attractor"),
        functions=known_functions,
        code=code_fingerprint("attractor"),
    script:
        "../scripts/attractor.py"


rule theory:
    """The least memory and the exact closure, if the system has a dual linear closure."""
    input:
        training=rules.snapshots.output.training,
        models=rules.select.output.models,
    output:
        theory="<results>/{case}/theory.json",
    log:
        "<results>/{case}/logs/theory.log",
    benchmark:
        "<results>/{case}/benchmarks/theory.tsv"
    priority: urgency(5)
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(500, 2),
        runtime=5,
    params:
        settings=settings(system="source.origin"),
        functions=known_functions,
        code=code_fingerprint("theory"),
    script:
        "../scripts/theory.py"
