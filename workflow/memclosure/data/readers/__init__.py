"""Users' files, read into evenly sampled trajectories."""
