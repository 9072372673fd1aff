"""Linear regression on a library that has been compressed to its triangular factor."""
