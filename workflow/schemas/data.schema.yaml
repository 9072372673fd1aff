$schema: "https://json-schema.org/draft/2020-12/schema"
description: The blocks of a case that point to files. See docs/data-files.md.
$defs:
  data:
    description: Where a case's samples are, and how to read them.
    type: object
    required: [path]
    additionalProperties: false
    properties:
      path:
        description: A text, xlsx, npy, npz, mat, HDF5 or NetCDF file, a Zarr store, an OpenFOAM case or a VTK or XDMF series, or a list with one for each trajectory or quantity.
        type: [string, array]
        minLength: 1
        minItems: 1
        items: {type: string, minLength: 1}
      time:
        <<: &columns
          type: [string, integer, array]
          minItems: 1
          items: {type: [string, integer]}
        description: The column of times or dates, by name or 0-based index, or a list such as [year, month].
      dt:
        description: The time step where there is no time column; beside `time`, the step to check it against.
        type: number
        exclusiveMinimum: 0
      states:
        <<: *columns
        description: The resolved states, as names, indices or patterns such as "u*". By default every other column of numbers.
      run:
        <<: *columns
        description: The column that labels each row's trajectory, or the axis that counts them.
      forcing:
        <<: *columns
        description: The columns of measured inputs u(t); or parameters by name, each with a list of its value in every run.
        type: [string, integer, array, object]
        minProperties: 1
        additionalProperties: {type: array, minItems: 1, items: {type: number}}
      test:
        <<: *columns
        description: The runs that are test data, by their path or their label. All others are for training.
      closure:
        <<: *columns
        description: The columns of a measured closure, one for each state, used in place of the derived one.
      rates:
        <<: *columns
        description: The columns of dx/dt, one for each state, where a solver has written them.
      names:
        description: New names, one for each column of the file or one for each state.
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: string, minLength: 1}
      pod_modes:
        description: >-
          Treat the states as a field and reduce it to POD modes a1, a2, ...: this many, or below 1
          as many as hold this share of the energy.
        type: number
        exclusiveMinimum: 0
      weights: &array
        description: >-
          The weight of each value of the field, such as its cell's volume: a list, a file, the name
          of an array in the data file, or a `path` and a `name`.
        type: [array, string, object]
        minItems: 1
        minLength: 1
        items: {type: number, minimum: 0}
        required: [path]
        additionalProperties: false
        properties:
          path: {type: string, minLength: 1}
          name: {type: string}
      basis:
        <<: *array
        description: The user's own modes, (values, modes), in a file as for `weights`.
        type: [string, object]
      fields:
        description: How many equal fields a row holds, or their sizes. Each gets its own scale.
        type: [integer, array]
        minimum: 1
        minItems: 1
        items: {type: integer, minimum: 1}
      outputs:
        description: Quantities such as lift and drag, to be predicted from the modes. They have times of their own.
        type: object
        required: [path]
        additionalProperties: false
        properties:
          path:
            description: A file, or a list with one for each run.
            type: [string, array]
            minLength: 1
            minItems: 1
            items: {type: string, minLength: 1}
          columns:
            <<: *columns
            description: The outputs. By default every other column of numbers.
          time:
            <<: *columns
            description: The column of times, unless the file declares one or calls it time or t.
      resample:
        description: Interpolate onto an even grid with this step, or with the median step if true.
        type: [number, boolean]
        exclusiveMinimum: 0
      join:
        description: Whether the files hold other quantities of one run, to be joined on time. By default, if they share no other column.
        type: boolean
      time_unit:
        description: A label for the unit of time; for dates, one of seconds, minutes, hours, days, months and years.
        type: string
      date_format:
        description: The strptime format of the dates, such as "%d/%m/%Y".
        type: string
        minLength: 1
      layout:
        description: Whether each variable is a column (time is the first axis) or a row (time is the last).
        enum: [columns, rows]
      axes:
        description: The names of the fields' axes, in the order that the grid and the solver's functions have them.
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: string, minLength: 1}
      variable:
        description: The array or arrays to read from an npz, mat, HDF5 or NetCDF file. By default all of matching length.
        type: [string, array]
        minItems: 1
        items: {type: string}
      sheet:
        description: The worksheet, by name or 0-based index. By default the first with numbers.
        type: [string, integer]
      skip:
        description: The number of lines to pass over at the top of the file.
        type: integer
        minimum: 0
      header:
        description: True if the first line after `skip` names the columns, false if no line does.
        type: boolean
      delimiter:
        description: The character between cells; a space stands for any run of spaces and tabs.
        type: string
        pattern: '^[^"\r\n0-9.]$'
      decimal:
        description: The decimal mark.
        enum: [".", ","]
      encoding:
        description: The text encoding of a file without a byte-order mark, such as cp1251.
        type: string
      missing:
        description: Further marks for a missing value, such as -999.
        type: [number, string, array]
        items: {type: [number, string]}
  known_operators:
    description: The known physics as da_i/dt = C_i + L_ij a_j + Q_ijk a_j a_k, truncated to the resolved modes.
    type: object
    required: [path]
    additionalProperties: false
    properties:
      path:
        description: A mat, npz, HDF5 or NetCDF file.
        type: string
        minLength: 1
      constant:
        description: The name of C, of shape (n). By default C or c; null for none.
        type: [string, "null"]
      linear:
        description: The name of L, of shape (n, n). By default L or A; null for none.
        type: [string, "null"]
      quadratic:
        description: The name of Q, of shape (n, n, n), (n, n*n) or (n, n(n+1)/2). By default Q or H; null for none.
        type: [string, "null"]
      modes:
        description: The 0-based index in the operators of each state. By default the first ones.
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: integer, minimum: 0}
