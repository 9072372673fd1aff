usage:
  mandatory-flags:
    desc: >-
      The workflow imports its own library. Install it beside Snakemake first, with
      `pip install .` in a clone.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
