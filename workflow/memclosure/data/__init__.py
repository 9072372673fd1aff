"""Snapshots, read from files or simulated, and the known physics F."""
