"""Fitting closures on grids: what the data bears out, regression, and training through runs."""
