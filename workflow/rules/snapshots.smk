rule source:
    """Read or simulate a case. If its input is bad, the earlier snapshots.npz stays."""
    input:
        lambda wildcards: CASES[wildcards.case].source.input_files,
        stamp=case_stamp,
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
        mem_mb=memory(2000, 4),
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
        functions=known_functions,
        code=code_fingerprint("snapshots"),
    script:
        "../scripts/snapshots.py"
