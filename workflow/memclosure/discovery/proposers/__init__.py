"""Where candidates come from: configured recipes, the automatic search, and the baselines."""
