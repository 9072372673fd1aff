# The six cases of Pan and Duraisamy (2018), and two of them again from exact solutions.
# config/README.md describes each key.
# `paper` is the paper's recipe, and `auto` is the automatic search beside it.
cases:
  linear:
    system:
      equations:
        x1: "-x2 - x3"
        x2: "0.5*x1 - 1.1*x2 + 1.5*x3"
        x3: "x1 - 3*x2 + 0.5*x3"
      resolved: [x1]
      initial: {x1: 1}
      dt: 0.01
      snapshots: 4000
    train_fraction: 0.1
    models:
      paper: &lasso
        family: polynomial
        delays: 1
        degree: 1
        cross_time: false
        lambda_range: [1e-14, 2]
        select_by: one_step
      no_memory: {<<: *lasso, delays: 0}
      auto: &equations_only {family: search, families: [polynomial, rational]}
    published:
      - {quantity: non-zero terms, paper: 4, ours: paper.parameters, note: one of the paper's four terms is redundant}
      - {quantity: lambda, paper: 1.0e-12, ours: paper.lambda, note: &lambda_note ours is the largest that gives the chosen terms; the scalings differ}
      - {quantity: rank r(1), paper: 1, ours: theory.ranks.0}
      - {quantity: rank r(2), paper: 2, ours: theory.ranks.1}
      - {quantity: least memory p*, paper: 1, ours: theory.state_memory}
      - {quantity: "exact closure, x[n]", paper: -1.5, ours: theory.on_x.0.0.0}
      - {quantity: "exact closure, x[n-1]", paper: 1.4915, ours: theory.on_x.1.0.0}
      - {quantity: "exact closure, delta[n]", paper: 99.4, ours: theory.on_delta.0.0.0}
      - {quantity: "exact closure, delta[n-1]", paper: -99.4395, ours: theory.on_delta.1.0.0}
      - {quantity: test free-run MSE, paper: excellent, ours: paper.freerun_mse_test}
      - {quantity: test free-run MSE without memory, paper: poor, ours: no_memory.freerun_mse_test}

  van_der_pol:
    system:
      equations:
        x1: "x2"
        x2: "mu*(1 - x1*x1)*x2 - x1"
      parameters: {mu: 2}
      resolved: [x1]
      initial: {x1: 1}
      dt: 0.01
      snapshots: 6000
    train_fraction: 0.3
    models:
      paper: {<<: *lasso, delays: 0, degree: 3}
      auto: *equations_only
    published:
      - {quantity: non-zero terms, paper: 3, ours: paper.parameters}
      - {quantity: lambda, paper: 1.0e-10, ours: paper.lambda, note: *lambda_note}
      - {quantity: coefficient of x, paper: -1, ours: "paper.coefficient.x1[n]"}
      - {quantity: coefficient of delta, paper: 2, ours: "paper.coefficient.delta_x1[n]"}
      - {quantity: coefficient of x^2 delta, paper: -2, ours: "paper.coefficient.x1[n]^2*delta_x1[n]"}
      - {quantity: test free-run MSE, paper: excellent, ours: paper.freerun_mse_test}

  duffing:
    system:
      kind: map
      equations:
        x1: "x2"
        x2: "-b*x1 + a*x2 - x2^3"
      parameters: {a: 2.75, b: 0.2}
      resolved: [x1]
      initial: {x1: 0.5}
      snapshots: 6000
    train_fraction: 0.3
    models:
      paper: {<<: *lasso, delays: 0, degree: 3}
      auto: *equations_only
    attractor:
      chaotic: true
      paper: {dimension: 2, lag: 20, segment: 100, bandwidth: 1e-4, estimator_dimension: 4}
    published:
      - {quantity: non-zero terms, paper: 7, ours: paper.parameters, note: the map has three}
      - {quantity: lambda, paper: 1.0e-10, ours: paper.lambda, note: *lambda_note}
      - {quantity: coefficient of x, paper: -0.199999, ours: "paper.coefficient.x1[n]"}
      - {quantity: coefficient of delta, paper: 1.749999, ours: "paper.coefficient.delta_x1[n]"}
      - {quantity: coefficient of delta^3, paper: -0.999999, ours: "paper.coefficient.delta_x1[n]^3"}
      - {quantity: coefficient of x^2, paper: 2.99e-11, ours: "paper.coefficient.x1[n]^2"}
      - {quantity: coefficient of x^3, paper: -1.34e-8, ours: "paper.coefficient.x1[n]^3"}
      - {quantity: coefficient of x delta, paper: 2.41e-11, ours: "paper.coefficient.x1[n]*delta_x1[n]"}
      - {quantity: coefficient of x^2 delta, paper: 6.81e-10, ours: "paper.coefficient.x1[n]^2*delta_x1[n]"}
      - {quantity: "MLE, truth, train", paper: 0.98, ours: paper.train.paper.mle_true, note: a spurious exponent of about twice the map's own}
      - {quantity: "MLE, model, train", paper: 0.97, ours: paper.train.paper.mle_model}
      - {quantity: "MLE, truth, test", paper: 0.97, ours: paper.test.paper.mle_true}
      - {quantity: "MLE, model, test", paper: 0.97, ours: paper.test.paper.mle_model}
      - {quantity: "correlation dimension, truth, train", paper: 1.12, ours: paper.train.paper.dimension_true, note: at lag 1 with no Theiler window; see the sound settings}
      - {quantity: "correlation dimension, model, train", paper: 1.12, ours: paper.train.paper.dimension_model}
      - {quantity: "correlation dimension, truth, test", paper: 1.13, ours: paper.test.paper.dimension_true}
      - {quantity: "correlation dimension, model, test", paper: 1.13, ours: paper.test.paper.dimension_model}
      - {quantity: "Diks S, train", paper: 1.003, ours: paper.train.paper.diks_s, note: the paper gives the absolute value}
      - {quantity: "Diks S, test", paper: 1.588, ours: paper.test.paper.diks_s}

  lorenz_steady:
    system: &lorenz
      equations:
        x1: "sigma*(x2 - x1)"
        x2: "x1*(rho - x3) - x2"
        x3: "x1*x2 - beta*x3"
      parameters: {sigma: 10, beta: 8/3, rho: 15}
      resolved: [x1]
      initial: {x1: 0.5}
      dt: 0.0025
      snapshots: 8000
    train_fraction: 0.5
    models: &lorenz_models
      paper:
        family: network
        delays: 1
        vector: full
        width: 16
        activation: tanh
        epochs: 16000
        learning_rate: 1e-4
        batch_size: 256
        weight_decay: 1e-6
        select_by: one_step
      # Kernels would add a minute, and lose to the exact ratio too.
      auto: {family: search, families: [polynomial, rational, network]}
    published:
      - {quantity: test free-run MSE, paper: performs well, ours: paper.freerun_mse_test}

  lorenz_chaotic:
    system:
      <<: *lorenz
      parameters: {sigma: 10, beta: 8/3, rho: 35}
      dt: 0.01
      snapshots: 40000
    train_fraction: 0.5
    models: *lorenz_models
    attractor:
      chaotic: true
      paper: {dimension: 3, lag: 25, segment: 100, bandwidth: 1e-3}
    published:
      - {quantity: "MLE, truth, train", paper: 0.044, ours: paper.train.paper.mle_true, note: per sample and biased; see the sound settings}
      - {quantity: "MLE, model, train", paper: 0.042, ours: paper.train.paper.mle_model}
      - {quantity: "MLE, truth, test", paper: 0.041, ours: paper.test.paper.mle_true}
      - {quantity: "MLE, model, test", paper: 0.041, ours: paper.test.paper.mle_model}
      - {quantity: "correlation dimension, truth, train", paper: 1.34, ours: paper.train.paper.dimension_true, note: at lag 1 with no Theiler window; see the sound settings}
      - {quantity: "correlation dimension, model, train", paper: 1.33, ours: paper.train.paper.dimension_model}
      - {quantity: "correlation dimension, truth, test", paper: 1.34, ours: paper.test.paper.dimension_true}
      - {quantity: "correlation dimension, model, test", paper: 1.34, ours: paper.test.paper.dimension_model}
      - {quantity: "Diks S, train", paper: 1.509, ours: paper.train.paper.diks_s, note: the paper gives the absolute value}
      - {quantity: "Diks S, test", paper: 2.83, ours: paper.test.paper.diks_s}

  # The same two systems as an experiment would see them: sampled from their exact solutions.
  van_der_pol_exact:
    system:
      equations: {x: v, v: "2*(1 - x^2)*v - x"}
      resolved: [x]
      initial: {x: 0.1}
      <<: &exact {scheme: rk4, substeps: 100}
      dt: 0.1
      snapshots: 1000
    models:
      paper: {<<: *lasso, delays: 0, degree: 3}
      auto: {family: search}

  lorenz_exact:
    system:
      equations: {x: "10*(y - x)", y: "x*(28 - z) - y", z: "x*y - 8/3*z"}
      resolved: [x]
      initial: {x: -5, y: -7, z: 20}
      <<: *exact
      dt: 0.02
      snapshots: 6000
    train_fraction: 0.5
    models:
      paper: {<<: *lasso, delays: 1, degree: 3}
      auto: {family: search}

  burgers:
    system:
      name: burgers
      parameters: {nu: 0.02, points: 1024, modes: 6}
      dt: 0.005
      snapshots: 2000
    train_rows: 801  # 0 <= t <= 4
    field_times: [4.5, 6, 7.5, 9]
    models:
      paper: &burgers_network
        family: network
        delays: [0, 1, 2]
        width: [4, 8, 12, 16]
        activation: [relu, selu, tanh]
        # The paper leaves the next six out. docs/many-modes.md gives the reasons for these.
        vector: full
        epochs: 2000
        learning_rate: 1e-3
        batch_size: 64
        weight_decay: 1e-3
        start_scale: 0.01
        select_by: one_step
        job_per_delay: false  # each takes little longer than starting TensorFlow
      paper_choice: {<<: *burgers_network, delays: 2, width: 12, activation: tanh}
      # The same network for delta itself, so that its errors are summed once, not twice.
      paper_mended: {<<: *burgers_network, delays: 2, width: 12, activation: tanh, vector: state}
      paper_polynomial: {<<: *lasso, delays: [0, 1, 2], degree: [1, 2, 3], lambda_range: [1e-8, 2]}
      auto: {family: search}
    published:
      - {quantity: chosen memory p, paper: 2, ours: paper.delays}
      - {quantity: chosen width, paper: 12, ours: paper.width}
      - {quantity: chosen activation, paper: tanh, ours: paper.activation}
      - {quantity: "test relative error, network", paper: performs well, ours: paper.freerun_rel_error_test}
      - {quantity: "test relative error, the paper's choice", paper: performs well, ours: paper_choice.freerun_rel_error_test}
      - {quantity: "test relative error, polynomial", paper: goes out of bounds, ours: paper_polynomial.freerun_rel_error_test}
