rule select:
    """Choose each model from its sweep, then the best of them and the baselines, on validation data."""
    input:
        training=rules.snapshots.output.training,
        features=polynomial_features,
        sweeps=sweep_files,
        baselines=rules.baselines.output.baselines,
        basis=if_large("basis"),
    output:
        models=directory("<results>/{case}/models"),
        selection="<results>/{case}/work/selection.json",
        model="<results>/{case}/model.npz",
    log:
        "<results>/{case}/logs/select.log",
    benchmark:
        "<results>/{case}/benchmarks/select.tsv"
    priority: urgency(5)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1500, 4),
        runtime=60,
    params:
        settings=settings(recipes="recipes", judging="judging", ensemble="ensemble"),
        functions=known_functions,
        code=code_fingerprint("select_models"),
    script:
        "../scripts/select_models.py"
