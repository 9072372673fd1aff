# Subgrid closures on coarse grids: snakemake --cores all --configfile config/grids.yaml
cases:
  burgers_ring:
    system: {name: burgers_cells, runs: 60}
    train_rows: 6040  # 40 runs
    history: 1

  burgers_walls:
    system: {name: burgers_cells, runs: 60, parameters: {walls: 1}}
    train_rows: 6040
    history: 1

  shallow_water:
    system: {name: shallow_water, runs: 24}
    train_rows: 2016  # 16 runs

  shock:
    system: {name: advancing_shock}
    train_rows: 250
    history: 1

  turbulence_sharp:
    system: {name: turbulence_2d}

  turbulence_gauss:
    system: {name: turbulence_2d, parameters: {filter: 2}}
