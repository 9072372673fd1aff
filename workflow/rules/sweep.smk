rule features:
    """Delay vectors or compressed libraries of monomials, for the paper's recipes."""
    input:
        training=rules.snapshots.output.training,
    output:
        features="<results>/{case}/work/{recipe}/features.npz",
    log:
        "<results>/{case}/logs/features-{recipe}.log",
    benchmark:
        "<results>/{case}/benchmarks/features-{recipe}.tsv"
    priority: urgency(8)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(2000, 4),
        runtime=30,
    params:
        settings=lambda wildcards: {"features": recipe_of(wildcards).features},
        functions=known_functions,
        code=code_fingerprint("features"),
    script:
        "../scripts/features.py"


rule lambda_sweep:
    """The path over lambda of each library."""
    input:
        training=rules.snapshots.output.training,
        features=rules.features.output.features,
    output:
        sweep="<results>/{case}/work/{recipe}/lambda_sweep-{part}.npz",
    log:
        "<results>/{case}/logs/lambda_sweep-{recipe}-{part}.log",
    benchmark:
        "<results>/{case}/benchmarks/lambda_sweep-{recipe}-{part}.tsv"
    priority: urgency(2)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1000, 6),
        runtime=60,
    params:
        settings=sweep_settings(),
        functions=known_functions,
        code=code_fingerprint("lambda_sweep"),
    script:
        "../scripts/lambda_sweep.py"


rule network_grid:
    """Train each width and activation, for one seed and, by default, one memory."""
    input:
        training=rules.snapshots.output.training,
        features=rules.features.output.features,
    output:
        sweep="<results>/{case}/work/{recipe}/network_grid-{part}.npz",
    log:
        "<results>/{case}/logs/network_grid-{recipe}-{part}.log",
    benchmark:
        "<results>/{case}/benchmarks/network_grid-{recipe}-{part}.tsv"
    priority: urgency(4)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(2000, 4),
        runtime=240,
    params:
        settings=sweep_settings(judging="judging"),
        functions=known_functions,
        code=code_fingerprint("network_grid"),
    script:
        "../scripts/network_grid.py"


rule baselines:
    """The models that a closure has to beat."""
    input:
        training=rules.snapshots.output.training,
    output:
        baselines="<results>/{case}/work/baselines.npz",
    log:
        "<results>/{case}/logs/baselines.log",
    benchmark:
        "<results>/{case}/benchmarks/baselines.tsv"
    priority: urgency(4)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1500, 4),
        runtime=beyond_time_limit(60),
    params:
        settings=settings(judging="judging", time_limit="time_limit"),
        functions=known_functions,
        code=code_fingerprint("baselines"),
    script:
        "../scripts/baselines.py"


rule search:
    """The automatic search: one race of all families."""
    input:
        training=rules.snapshots.output.training,
        baselines=rules.baselines.output.baselines,
    output:
        sweep="<results>/{case}/work/{recipe}/search-{part}.npz",
    log:
        "<results>/{case}/logs/search-{recipe}-{part}.log",
    benchmark:
        "<results>/{case}/benchmarks/search-{recipe}-{part}.tsv"
    priority: urgency(4)
    conda:
        ENVIRONMENT
    threads: search_threads
    resources:
        mem_mb=memory(2000, 4),
        runtime=beyond_time_limit(120),
    params:
        settings=sweep_settings(judging="judging"),
        functions=known_functions,
        code=code_fingerprint("search"),
    script:
        "../scripts/search.py"
