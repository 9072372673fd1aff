# The jobs' environment under --sdm conda, at the versions of requirements.txt.
# memclosure itself is not listed: Snakemake hands each script the import path of the
# Python that started the run, so jobs use the same library as the Snakefile.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - cftime==1.6.7
      - charset-normalizer==3.5.3
      - h5py==3.14.0 ; python_full_version < '3.14'
      - h5py==3.16.0 ; python_full_version >= '3.14'
      - jinja2==3.1.6
      - joblib==1.6.0
      - jsonschema==4.26.0
      - llvmlite==0.50.0
      - markupsafe==3.0.4
      - matplotlib==3.11.2
      - msgspec==0.23.0
      - netcdf4==1.7.6
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - pillow==13.0.0
      - pylatexenc==2.11
      - pyyaml==6.0.5
      - referencing==0.37.0
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - snakemake==9.27.2
      - snakemake-interface-logger-plugins==2.1.0
      - sympy==1.14.0
      - tensorflow==2.22.0 ; (platform_machine != 'AMD64' and platform_machine != 'x86_64') or sys_platform == 'darwin'
      - tensorflow-cpu==2.22.0 ; (platform_machine == 'AMD64' or platform_machine == 'x86_64') and sys_platform != 'darwin'
      - typing-extensions==4.16.0
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - xarray==2026.9.0 ; python_full_version < '3.12'
      - xarray==2026.12.0 ; python_full_version >= '3.12'
      - zarr==3.1.6 ; python_full_version < '3.12'
      - zarr==3.5.0 ; python_full_version >= '3.12'
