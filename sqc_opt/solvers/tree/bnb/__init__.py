"""Branch and bound over pairs of legs. docs/methods.md derives the formulas.

Read in this order: goal, forced, reduced, legs, ends, components, boxes, splitting, pairs,
search, driver, method.
"""
