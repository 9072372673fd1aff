rule select:
    """Choose each model from its sweep, and the best of the case, on validation data."""
    input:
        training=rules.snapshots.output.training,
        features=polynomial_features,
        sweeps=sweep_files,
        baselines=rules.baselines.output.baselines,
    output:
        models=directory("<results>/{case}/models"),
        selection="<results>/{case}/work/selection.json",
    log:
        "<results>/{case}/logs/select.log",
    benchmark:
        "<results>/{case}/benchmarks/select.tsv"
    priority: urgency(5)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1000, 4),
        runtime=60,
    params:
        recipes=case_key("models"),
        validation=case_keys("periodic", "horizon"),
        code=code_fingerprint("select_models"),
    script:
        "../scripts/select_models.py"


rule best_model:
    """Give the best model an ensemble, and hand it back."""
    input:
        training=rules.snapshots.output.training,
        models=rules.select.output.models,
        selection=rules.select.output.selection,
    output:
        model="<results>/{case}/model.npz",
    log:
        "<results>/{case}/logs/best_model.log",
    benchmark:
        "<results>/{case}/benchmarks/best_model.tsv"
    priority: urgency(5)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1500, 4),
        runtime=30,
    params:
        uncertainty=uncertainty_settings,
        validation=case_keys("periodic", "horizon"),
        code=code_fingerprint("best_model"),
    script:
        "../scripts/best_model.py"
