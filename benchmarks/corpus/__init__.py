"""The corpus: a broad set of problems on which the design of the search is decided.

No problem is scored on rows that docs/results.md scores. Simulated ones have other seeds or
parameters, and measured ones are cut from the training rows alone.
"""
