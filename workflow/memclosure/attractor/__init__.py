"""Measures of an attractor, from one observed variable."""
