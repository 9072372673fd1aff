"""Fitting the parameters of a closure: one step ahead, or through free runs."""
