"""The figures of a case. Each kind is a function from the results to a sheet, or to None."""
