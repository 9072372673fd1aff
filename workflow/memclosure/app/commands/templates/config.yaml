# Run this study with `memclosure run`, then open results/report.html.
#
# sample.csv holds the voltage v of a FitzHugh-Nagumo oscillator. Its other variable, w, is hidden:
#
#     dv/dt = v - v^3/3 + 0.5 - w        dw/dt = 0.08 (v + 0.7 - 0.8 w)
#
# Without w, the known physics comes to rest where the data oscillates. The missing term, or
# closure, is delta = -w, so the run should find
#
#     d(delta)/dt = -0.056 - 0.08 v - 0.064 delta
#
# For your own data, change `data` and `known`.

budget: quick                # how hard the search tries: quick, standard or thorough

cases:
  sample:                    # its results go to results/sample; add more cases beside it
    data:
      path: sample.csv       # or a list: one file for each trajectory
      time: t                # a name or a 0-based index; or `dt: 0.2` if no column holds the time
      states: [v]            # names or indices; default: every other column of numbers
    known:                   # the known part of each state's rate; default: zero
      v: "v - v^3/3 + 0.5"
    train_fraction: 0.7      # the rest is test data; 1.0 fits on everything

    # With no `models`, memclosure searches for itself. To choose the models, list them:
    # models:
    #   cubic: {family: polynomial, delays: [0, 1], degree: [1, 2, 3]}
    #   small_network: {family: network, delays: [0, 1], width: [8], epochs: 500}
