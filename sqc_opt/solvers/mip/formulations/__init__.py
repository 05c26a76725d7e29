"""The problem as rows of a Pyomo block.

`protocol` says what a formulation offers, `table` chooses one, and `block` is what users see. Each
formulation has a folder. Code outside this package knows a formulation only by the protocol.
"""
