"""Regression and training: data and a form in, parameters out. Nothing here chooses."""
