"""The config, the jobs, the commands and `fit`."""
