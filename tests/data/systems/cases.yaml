linear:
  train_fraction: 0.1
  system:
    equations:
      x1: "-x2 - x3"
      x2: "0.5*x1 - 1.1*x2 + 1.5*x3"
      x3: "x1 - 3*x2 + 0.5*x3"
    resolved: [x1]
    initial: {x1: 1}
    dt: 0.01
    snapshots: 4000
van_der_pol:
  train_fraction: 0.3
  system:
    equations:
      x1: "x2"
      x2: "mu*(1 - x1*x1)*x2 - x1"
    parameters: {mu: 2}
    resolved: [x1]
    initial: {x1: 1}
    dt: 0.01
    snapshots: 6000
duffing:
  train_fraction: 0.3
  system:
    kind: map
    equations:
      x1: "x2"
      x2: "-b*x1 + a*x2 - x2^3"
    parameters: {a: 2.75, b: 0.2}
    resolved: [x1]
    initial: {x1: 0.5}
    snapshots: 6000
lorenz_steady:
  train_fraction: 0.5
  system:
    equations: &lorenz
      x1: "sigma*(x2 - x1)"
      x2: "x1*(rho - x3) - x2"
      x3: "x1*x2 - beta*x3"
    parameters: {sigma: 10, beta: 8/3, rho: 15}
    resolved: [x1]
    initial: {x1: 0.5}
    dt: 0.0025
    snapshots: 8000
lorenz_chaotic:
  train_fraction: 0.5
  system:
    equations: *lorenz
    parameters: {sigma: 10, beta: 8/3, rho: 35}
    resolved: [x1]
    initial: {x1: 0.5}
    dt: 0.01
    snapshots: 40000
