"""The tables of docs/results.md and docs/benchmarks.md."""
