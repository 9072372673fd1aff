$schema: https://json-schema.org/draft/2020-12/schema
description: The `system:` block of a case whose snapshots are simulated.
$defs:
  system:
    description: >-
      A system to simulate: either `equations` with `resolved` and `initial`, or the `name` of a
      built-in one.
    type: object
    additionalProperties: false
    properties:
      name:
        description: A built-in system.
        enum:
          - burgers
          - kuramoto_sivashinsky
          - lorenz96
          - truncated_kuramoto_sivashinsky
          - burgers_cells
          - shallow_water
          - advancing_shock
          - turbulence_2d
      equations:
        description: For each variable, its rate (an ODE) or its next value (a map).
        type: object
        minProperties: 1
        additionalProperties: {type: [string, number]}
      resolved:
        description: The variables of `equations` that are observed. The others are hidden.
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: string}
      kind:
        description: Whether `equations` are rates (ode, the default) or next values (map).
        enum: [ode, map]
      scheme:
        description: How the ODE of `equations` is stepped. The default is euler.
        enum: [euler, rk4]
      dt:
        description: Time between snapshots. An ODE needs it; a map's default is 1.
        type: number
        exclusiveMinimum: 0
      snapshots:
        description: How many snapshots are kept. `equations` need it.
        type: integer
        minimum: 10
      runs:
        description: Trajectories of `snapshots` each, from random starts. The default is 1.
        type: integer
        minimum: 1
        maximum: 1000
      discard:
        description: Spin-up snapshots, simulated first and dropped.
        type: integer
        minimum: 0
      substeps:
        description: Solver steps between snapshots. A built-in system chooses its own.
        type: integer
        minimum: 1
      parameters:
        description: Constants by name, each a number or a formula in the earlier ones.
        type: object
        additionalProperties: {type: [string, number]}
      initial:
        description: >-
          The start, by name or as a full list: all variables of `equations` (one left out is 0),
          or the resolved states of a built-in system.
        type: [object, array]
        additionalProperties: {type: [string, number]}
        items: {type: [string, number]}
      diffusion:
        description: For a variable of `equations`, the g in dx = f dt + g dW, as an expression.
        type: object
        additionalProperties: {type: [string, number]}
      noise:
        description: Gaussian measurement noise, as a share of each state's standard deviation.
        type: number
        minimum: 0
      seed:
        description: Seeds the noise and a built-in system's random start. The default is 0.
        type: integer
        minimum: 0
