include: "workflow/Snakefile"


# An include does not pass its default target on.
rule study:
    default_target: True
    input:
        rules.all.input,
