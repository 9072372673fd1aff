# Larger and noisier systems: snakemake --cores all --configfile config/benchmarks.yaml
cases:
  lorenz96:
    system:
      name: lorenz96
      parameters: {K: 8, J: 32, F: 18, h: 1, b: 10, c: 10}
      dt: 0.01
      snapshots: 80000
      discard: 1000
    known_step: {scheme: rk4}
    periodic: true
    train_fraction: 0.5
    attractor: {chaotic: true}
    models:
      memoryless_quartic:
        family: polynomial
        vector: state
        radius: 0
        delays: 0
        degree: 4
        solver: ridge
        lambda: 0
      auto: {family: search}

  kuramoto_sivashinsky:
    system:
      name: kuramoto_sivashinsky
      parameters: {L: 64, points: 1024, cells: 128}
      dt: 0.05
      snapshots: 30000
      discard: 2000
    periodic: true
    train_fraction: 0.4
    attractor: {chaotic: true}

  # A particle in two wells at temperature T, with a friction that remembers.
  double_well:
    system:
      equations:
        x: "v"
        v: "4*x - 4*x^3 + force"
        force: "-force - 2*v"
      diffusion: {force: "sqrt(4*T)"}
      parameters: {T: 0.4}
      resolved: [x]
      initial: {x: 1}
      scheme: rk4
      substeps: 20
      dt: 0.1
      snapshots: 80000
    train_fraction: 0.5

  van_der_pol_noisy:
    system:
      equations:
        x1: "x2"
        x2: "mu*(1 - x1*x1)*x2 - x1"
      parameters: {mu: 2}
      resolved: [x1]
      initial: {x1: 1}
      dt: 0.01
      snapshots: 6000
      noise: 0.01
    train_fraction: 0.3
    horizon: 1500  # about two periods

  # One decaying run cannot tell a closure from curve fitting: 24 random fields train, 6 new ones test.
  burgers_runs:
    system:
      name: burgers
      parameters: {nu: 0.02, points: 1024, modes: 6, waves: 4}
      dt: 0.02
      snapshots: 250
      runs: 30
    train_fraction: 0.8
