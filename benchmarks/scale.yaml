# The usual sizes, and ten times them. benchmarks/stages.py runs this and measures each job.
cases:
  rows_40000: &long
    system: &lorenz
      equations: {x1: "10*(x2 - x1)", x2: "x1*(35 - x3) - x2", x3: "x1*x2 - 8/3*x3"}
      resolved: [x1]
      initial: {x1: 0.5}
      dt: 0.01
      snapshots: 40000
    train_fraction: 0.5
    attractor: {chaotic: true}
    models:
      lasso: {family: polynomial, delays: 1, degree: 3}
      adam: {family: network, delays: 1, epochs: 500}
      auto: {family: search}
  rows_400000:
    <<: *long
    system: {<<: *lorenz, snapshots: 400000}
  states_6: &wide
    system: {name: burgers, parameters: {modes: 6}}
    train_fraction: 0.4
    models:
      lasso: {family: polynomial, delays: 1, degree: 1}
      adam: {family: network, delays: 1, epochs: 500}
      auto: {family: search}
  states_60:
    <<: *wide
    system: {name: burgers, parameters: {modes: 60}}
  rows_400000_states_60:
    system: {name: lorenz96, parameters: {K: 60, J: 4}, snapshots: 400000}
    train_fraction: 0.7
    attractor: {chaotic: true}
    models:
      lasso: {family: polynomial, delays: 1, degree: 1}
      adam: {family: network, delays: 1, epochs: 20}
      auto: {family: search}
