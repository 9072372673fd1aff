# Galerkin models of a chaotic PDE: snakemake --cores all --configfile config/reduced_models.yaml
cases:
  ks_10:
    system:
      name: truncated_kuramoto_sivashinsky
      parameters: {L: 22, wavenumbers: 5}
    train_rows: 8000

  ks_24:
    system:
      name: truncated_kuramoto_sivashinsky
      parameters: {L: 60, wavenumbers: 12}
    train_rows: 8000

  ks_40:
    system:
      name: truncated_kuramoto_sivashinsky
      parameters: {L: 100, wavenumbers: 20}
    train_rows: 8000

  ks_100:
    system:
      name: truncated_kuramoto_sivashinsky
      parameters: {L: 250, wavenumbers: 50, points: 512}
      snapshots: 20000
    train_rows: 16000
