rule basis:
    """Reduce fields that do not fit in memory, in passes over their files."""
    input:
        lambda wildcards: CASES[wildcards.case].source.input_files,
        stamp=basis_stamp,
    output:
        basis="<results>/{case}/work/basis.npz",
        projected="<results>/{case}/work/projected.npz",
    log:
        "<results>/{case}/logs/basis.log",
    benchmark:
        "<results>/{case}/benchmarks/basis.tsv"
    priority: urgency(9)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(2000, 0),
        runtime=240,
    params:
        settings=settings(**REDUCTION),
        contents=source_digests,
        code=code_fingerprint("basis"),
    script:
        "../scripts/basis.py"


rule source:
    """Read or simulate a case. If its input is bad, the earlier snapshots.npz stays."""
    input:
        lambda wildcards: CASES[wildcards.case].source.input_files,
        stamp=case_stamp,
        basis=if_large("basis"),
        projected=if_large("projected"),
    output:
        source="<results>/{case}/work/source.npz",
    log:
        "<results>/{case}/logs/source.log",
    benchmark:
        "<results>/{case}/benchmarks/source.tsv"
    priority: urgency(9)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=source_memory,
        runtime=60,
    params:
        settings=settings(source="source"),
        contents=source_digests,
        code=code_fingerprint("source"),
    script:
        "../scripts/source.py"


rule snapshots:
    """Publish the snapshots, and set apart the training rows: all that any fit is given."""
    input:
        source=rules.source.output.source,
    output:
        snapshots="<results>/{case}/snapshots.npz",
        training="<results>/{case}/work/training.npz",
    log:
        "<results>/{case}/logs/snapshots.log",
    benchmark:
        "<results>/{case}/benchmarks/snapshots.tsv"
    priority: urgency(9)
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(300, 2),
        runtime=5,
    params:
        is_large=lambda wildcards: is_large(wildcards.case),
        functions=known_functions,
        code=code_fingerprint("snapshots"),
    script:
        "../scripts/snapshots.py"
