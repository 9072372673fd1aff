"""The title and caption of each kind of figure, in the order of the page.

A figure is named KIND, or KIND-MODEL where each model has its own.
"""

CAPTIONS = {
    "snapshots": (
        "The fields",
        "The truth beside free runs of F alone and of the chosen model, up to the time for which "
        "that is valid. A grid with three axes is shown by its middle slice.",
    ),
    "run_errors": (
        "The error of each test run",
        "The RMS error over the truth's spread in space, by lead time and as each run's mean. Test "
        "data that is one long run gives forecasts from several starts.",
    ),
    "spectra": (
        "Spatial spectra",
        "The variance in each shell of wavenumbers, averaged along the free runs on test data. A "
        "run that diverged has none.",
    ),
    "totals": (
        "Totals over time",
        "How the mean over all cells changes along a free run. Where the data conserves it, the "
        "scale shows only round-off.",
    ),
    "field": (
        "The field",
        "Free runs, lifted from the modes to physical space. Pictures show the components that "
        "vary most, on a middle slice if there are three axes; holes are green. A truth that is "
        "a line, or is called projected, is only the part of the field that the modes resolve.",
    ),
    "outputs": (
        "Outputs",
        "As measured, and as predicted from the chosen model's free run. The dotted line is "
        "predicted from the true modes, so it shows the error of the map alone.",
    ),
    "pod_modes": (
        "The leading modes",
        "The field is its mean, plus each mode times its state.",
    ),
    "pod_spectrum": (
        "The POD spectrum",
        "Shares of the energy about the training rows' mean. No closure can restore what is "
        "discarded. If the test data loses more, the training rows do not cover the flow.",
    ),
    "comparison": (
        "Forecast against the truth",
        "Free runs from the start of the test data (of the training data, if there is none), which "
        "see no measurement after they begin. A dotted line marks the median valid time over many "
        "starts.",
    ),
    "forecast": (
        "Forecast with its band",
        "The chosen model from the first start in the test data. The band is meant to hold 90% of "
        "new measurements.",
    ),
    "error_by_lead": (
        "Error by lead time",
        "The RMS error of test forecasts from evenly spaced starts, in standard deviations of the "
        "truth. A curve ends where one of its runs diverged.",
    ),
    "test_runs": (
        "Each test run",
        "The chosen model's RMS error along one forecast through each test run, from its first "
        "rows, in standard deviations of the truth. A curve that leaves the top has diverged.",
    ),
    "hidden": (
        "Hidden variables",
        "The chosen model's unmeasured variables over the last rows of the data, under the first "
        "measured state. Each value is the filter's estimate from the rows up to then.",
    ),
    "modes": (
        "Mode by mode",
        "The energy of each state over a whole free run, for the truth, the chosen model and F "
        "alone; and each state's error early in forecasts: over a twentieth of the horizon. A "
        "truncated model without a closure tends to pile up energy in its last modes.",
    ),
    "pareto": (
        "Size against error",
        "Each candidate with a finite validation score, which is log10 of the squared CRPS of "
        "its forecasts. The simplest stable model that ties with the best is chosen. Fits that "
        "left the search's race early show a rough score from fewer rows, which may flatter them.",
    ),
    "memory": (
        "Error against memory",
        "The best validation score at each length of memory (points), and at any length up to it "
        "(lines). Where a line levels off, a longer memory adds nothing.",
    ),
    "attractors": (
        "Attractors",
        "One state against its own past, for the truth and for free runs, on the same axes.",
    ),
    "scaling": (
        "Scaling plots",
        "The slopes are Rosenstein's Lyapunov exponent (left) and the correlation dimension "
        "(right), with sound settings. Shading marks each fitted range.",
    ),
    "simulation": (
        "Long-run statistics",
        "A long run of the chosen model, with its noise and that of the measurements, beside the "
        "data. Shading is two standard errors of the data, from the scatter among its stretches.",
    ),
    "statistics": (
        "Distribution and autocorrelation",
        "A whole noise-free run against the truth over the same rows: for the first state, or for "
        "all sites of a periodic grid together.",
    ),
    "free_run": (
        "Free runs",
        "One run along the training data and one along the test data, each from its first rows "
        "alone. A chaotic run must leave the truth in the end, however good the model.",
    ),
    "lasso_path": (
        "Path over lambda",
        "Coefficients, one-step error and number of non-zero terms of the chosen library, before "
        "pruning and refitting. The dotted line is the chosen lambda.",
    ),
}
