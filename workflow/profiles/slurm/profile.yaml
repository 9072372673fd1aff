# Chosen with `--workflow-profile slurm`. It takes the default profile's place, so it repeats it.
rerun-incomplete: true
scheduler: greedy

executor: slurm
jobs: 100
local-cores: 2
# A shared file system may be slow to show a job's output.
latency-wait: 60
# Each rule doubles its memory when it is retried.
retries: 2
keep-going: true
