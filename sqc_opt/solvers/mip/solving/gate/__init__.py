"""The gate that every model passes on its way to a MIP solver.

A solver works to absolute tolerances, and takes small coefficients for 0. Its bound is therefore
true only for a model whose numbers are near 1. The gate makes such a model from any other, so that
each solution of the true model is one of the solver's. Read in this order:

- matrix_form, reading: the true model as arrays
- ranges: the bounds that the rows imply, and big-M coefficients cut down to them
- units: an origin and a unit for each column, which follow any change of the user's units
- relaxation: the scaled rows, relaxed outward where they still exceed the solver's range
"""
