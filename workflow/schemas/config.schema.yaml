$schema: https://json-schema.org/draft/2020-12/schema
description: A memclosure study. config/README.md describes each key.
type: object
required: [cases]
additionalProperties: false
properties:
  cases:
    description: The cases to run, by name.
    type: object
    minProperties: 1
    additionalProperties: {$ref: "#/$defs/case"}
  budget: &budget
    description: How hard the automatic search tries.
    enum: [quick, standard, thorough]
  seed: &seed
    description: Seeds networks and ensembles.
    type: integer
    minimum: 0
    maximum: 1000000
  pathvars:
    description: Snakemake's path variables; `results` moves the results folder.
    type: object
    additionalProperties: {type: string}

$defs:
  case:
    type: object
    additionalProperties: false
    properties:
      data: {$ref: "data.schema.yaml#/$defs/data"}
      system: {$ref: "system.schema.yaml#/$defs/system"}
      known:
        description: F as an expression for each state. A state that is left out has F = 0.
        type: object
        additionalProperties: {type: [string, number]}
      parameters:
        description: Named constants for the formulas. One that is a block is fitted.
        type: object
        additionalProperties:
          type: [number, object]
          required: [guess]
          additionalProperties: false
          properties: {guess: {type: number}, min: {type: number}, max: {type: number}}
      hidden:
        description: The rate of each unmeasured variable. `known` may use them.
        type: object
        maxProperties: 50
        additionalProperties: {type: [string, number]}
      terms:
        description: More candidates for G, as formulas.
        type: array
        maxItems: 50
        items: {type: string}
      angles:
        description: The states that are angles, in radians.
        type: array
        items: {type: string}
      conserve:
        description: Formulas in the states whose values no forecast changes.
        type: array
        maxItems: 10
        items: {type: string}
      bounds:
        description: For a variable, [low, high]; null leaves a side open.
        type: object
        additionalProperties:
          description: "[low, high]; null leaves a side open."
          type: array
          minItems: 2
          maxItems: 2
          items: {type: [number, "null"]}
      known_operators: {$ref: "data.schema.yaml#/$defs/known_operators"}
      known_function: &function
        description: F as a function in a Python file.
        type: object
        required: [path, name]
        additionalProperties: false
        properties:
          path: {type: string}
          name: {type: string}
      grid:
        description: The data is fields on a grid, whose cells share one local closure.
        type: object
        required: [shape, boundary]
        additionalProperties: false
        properties:
          shape:
            description: The cells along each axis.
            type: array
            minItems: 1
            maxItems: 3
            items: {type: integer, minimum: 4}
          boundary:
            description: periodic or wall, or a list with one for each axis.
            type: [string, array]
            items: {enum: [periodic, wall]}
          spacing:
            description: The size of a cell, or a list with one for each axis.
            type: [number, array]
            exclusiveMinimum: 0
            items: {type: number, exclusiveMinimum: 0}
      derived:
        <<: *function
        description: A function in a Python file that gives a grid's closure more fields to read.
      full_order:
        <<: *function
        description: The solver's rate of one field, whose projection is F.
      symmetry:
        <<: *function
        description: A function of a run and a random generator that gives another allowed run.
      norm:
        description: Score each state in its own spread, or all in one unit, as modes are by default.
        enum: [spread, energy]
      aim:
        description: Choose by forecasts, or by the statistics of a long run first.
        enum: [forecast, statistics]
      known_step:
        description: How F is stepped between snapshots.
        type: object
        additionalProperties: false
        properties:
          scheme: {enum: [euler, rk4]}
          substeps: {type: integer, minimum: 1, maximum: 200}
      train_fraction:
        description: The leading share of the rows that is training data.
        type: number
        exclusiveMinimum: 0
        maximum: 1
        default: 0.7
      train_rows:
        description: The same as a count; it overrides `train_fraction`.
        type: integer
        minimum: 1
      periodic:
        description: The states are the sites of a periodic grid, and share one local closure.
        type: boolean
        default: false
      horizon:
        description: The steps over which forecasts are judged. By default from the data's time scale.
        type: integer
        minimum: 1
      history:
        description: The most rows that a forecast will be given. Models are trained and chosen for that.
        type: integer
        minimum: 1
      continuous:
        description: True allows only differential equations, and false none. By default they compete with maps.
        type: boolean
      time_limit:
        description: Seconds for the search, after which the best model so far is handed back.
        type: number
        exclusiveMinimum: 0
      budget: *budget
      seed: *seed
      models:
        description: The models to fit, by name. By default the automatic search.
        type: object
        minProperties: 1
        additionalProperties: {$ref: "#/$defs/model"}
        default: {auto: {family: search}}
      uncertainty:
        description: The ensemble of the best model.
        type: object
        additionalProperties: false
        default: {}
        properties:
          members: {type: integer, minimum: 0, maximum: 1000, default: 40}
          stochastic_residual: {type: boolean, default: true}
      attractor:
        description: The measures of chaos.
        type: object
        additionalProperties: false
        default: {}
        properties:
          chaotic: {enum: [auto, true, false], default: auto}
          variable:
            description: The 0-based index of the state that is measured.
            type: integer
            minimum: 0
            default: 0
          paper:
            description: Also measure with the paper's estimators and these settings of Diks' test.
            type: object
            required: [dimension, lag, segment, bandwidth]
            additionalProperties: false
            properties:
              dimension: {type: integer, minimum: 1, maximum: 20}
              lag: {type: integer, minimum: 1}
              segment: {type: integer, minimum: 1}
              bandwidth: {type: number, exclusiveMinimum: 0}
              estimator_dimension: {type: integer, minimum: 1, maximum: 20}
      field_times:
        description: The times at which a field is drawn. By default four in the test data.
        type: array
        maxItems: 12
        items: {type: number}
      published:
        description: Figures from a publication, to set beside ours in the reproduction table.
        type: array
        default: []
        items:
          type: object
          required: [quantity, paper, ours]
          additionalProperties: false
          properties:
            quantity: {type: string}
            paper: {type: [number, string]}
            ours: {type: string}
            note: {type: string}

  model:
    type: object
    required: [family]
    properties:
      family: {enum: [polynomial, network, search]}
    allOf:
      - if: {type: object, required: [family], properties: {family: {const: polynomial}}}
        then: {$ref: "#/$defs/polynomial"}
      - if: {type: object, required: [family], properties: {family: {const: network}}}
        then: {$ref: "#/$defs/network"}
      - if: {type: object, required: [family], properties: {family: {const: search}}}
        then: {$ref: "#/$defs/search"}

  search:
    additionalProperties: false
    properties:
      family: {}
      families:
        type: array
        minItems: 1
        uniqueItems: true
        items:
          enum:
            - polynomial
            - rational
            - network
            - kernel
            - operator_inference
            - hidden_modes
            - hidden_state
            - equations
            - sparse_ode
            - flexible_ode
            - next_modes
      budget: *budget
      seed: *seed

  polynomial:
    additionalProperties: false
    properties:
      <<: &window
        family: {}
        delays:
          <<: &grid {type: array, minItems: 1, uniqueItems: true}
          items: {type: integer, minimum: 0, maximum: 100000}
          default: [0, 1, 2]
        stride: {type: integer, minimum: 1, default: 1}
        vector: {enum: [full, economic, state], default: full}
        radius: {type: integer, minimum: 0, maximum: 100}
        cross_time: {type: boolean, default: true}
        select_by: {enum: [free_run, one_step], default: free_run}
      degree:
        <<: *grid
        items: {type: integer, minimum: 1, maximum: 20}
        default: [1, 2, 3]
      solver: {enum: [lasso, thresholded, ridge], default: lasso}
      lambda: {type: number, minimum: 0}
      lambda_range:
        type: array
        minItems: 2
        maxItems: 2
        items: {type: number, exclusiveMinimum: 0}
        default: [1.0e-14, 2.0]
      lambda_count: {type: integer, minimum: 2, maximum: 1000, default: 60}

  network:
    additionalProperties: false
    properties:
      <<: *window
      vector: {enum: [full, economic, state], default: economic}
      width:
        <<: *grid
        items: {type: integer, minimum: 1, maximum: 1024}
        default: [16]
      activation:
        <<: *grid
        items: {enum: [relu, selu, tanh]}
        default: [tanh]
      seed:
        <<: *grid
        items: *seed
      epochs: {type: integer, minimum: 1, maximum: 10000000, default: 2000}
      learning_rate: {type: number, exclusiveMinimum: 0, default: 1.0e-3}
      batch_size: {type: integer, minimum: 1, default: 256}
      weight_decay: {type: number, minimum: 0, default: 1.0e-6}
      start_scale: {type: number, minimum: 1.0e-6, default: 1}
      job_per_delay: {type: boolean, default: true}
