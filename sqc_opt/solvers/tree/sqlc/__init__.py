"""Algorithm SQLC of Zaferanieh and Fathali. Step and lemma numbers are the paper's.

docs/paper-errors.md lists the corrections. Read in this order: lemmas, legs, steps, method.
"""
