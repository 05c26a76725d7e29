"""Released pickles of trees name this module."""

from sqc_opt.model.network import assemble

__all__ = ["assemble"]
