"""Released pickles of objects that hold a caveat name this module."""

from sqc_opt.formatting.cells import Caveat

__all__ = ["Caveat"]
