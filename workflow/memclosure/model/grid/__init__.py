"""Models of fields on a grid, with one local closure for all cells.

Inside, a batch of states is (runs, fields, *shape). A closure reads (channels, runs, *shape).
"""
