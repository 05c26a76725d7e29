"""Settings that come as text, from a command line or a study, on top of a problem file's."""

from collections.abc import Mapping
from typing import Any

from sqc_opt.model.tree import Tree


def overridden(stored: Mapping[str, Any], given: Mapping[str, Any], tree: Tree) -> dict[str, Any]:
    """A problem file's settings, with those given beside it in their place."""
    settings = dict(stored)
    if given.keys() & {"length", "max_length"}:
        default_ends = "vertex" if settings.get("length") is None else "anchored"
        settings |= {"length": None, "max_length": None}
        if settings.get("ends") == default_ends:
            settings["ends"] = None
    settings |= given
    if given.get("through") is not None:
        settings["through"] = label_of(tree, given["through"])
    return settings


def label_of(tree: Tree, text: Any) -> Any:
    """The label that is written like this, since a command line or a table knows only text."""
    if text in tree:
        return text
    return next((label for label in tree.vertices if str(label) == str(text).strip()), text)
