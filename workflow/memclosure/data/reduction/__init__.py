"""From a solver's fields to a few modes: the basis, its weights, and symmetric copies of a run."""
