"""Released pickles of assignments and studies name this module."""

from sqc_opt.formatting.cells import Caveat, Symbolic

__all__ = ["Caveat", "Symbolic"]
