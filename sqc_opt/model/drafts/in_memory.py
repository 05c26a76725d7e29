"""Drafts of networkx graphs and of arrays, whose messages name keywords in place of flags."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

from sqc_opt._errors import InputError
from sqc_opt.model import checks
from sqc_opt.model.checks import Indices
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.finishing import finish
from sqc_opt.model.drafts.graphs import draft_of_graph, listed
from sqc_opt.model.drafts.options import Notices, Options

Built = TypeVar("Built")


def _with_keywords(text: str) -> str:
    text = text.replace("--length-column none", "length='none'")
    text = re.sub(r"--(length|rate|service)-column", r"\1=", text)
    return re.sub(r"--(unit|spanning|largest)-(lengths|tree|component)", r"\1_\2=True", text)


def from_networkx(
    graph: Any,
    names: dict[str, str | None],
    build: Callable[..., Built],
    cycles: bool,
    **switches: Any,
) -> Built:
    """`names` has the attribute of each role. A role's own name stands for any usual one."""
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"from_networkx needs a networkx graph, not {type(graph).__name__}")
    named: Any = {f"{role}_column": x for role, x in names.items() if x not in (role, None)}
    ignored = [role for role, x in names.items() if x is None]

    def drafted(options: Options, notices: Notices) -> Draft:
        return draft_of_graph(listed(graph), "the graph", options, notices, list(graph), ignored)

    return _built(drafted, build, cycles, **named, **switches)


def from_arrays(
    n: int,
    u: Indices,
    v: Indices,
    length: Any,
    rate: Any,
    service: Any,
    build: Callable[..., Built],
    cycles: bool,
    spanning_tree: bool,
) -> Built:
    draft = Draft("the array input", range(n), u, v, "edge {}".format, has_text_labels=False)
    draft.length = checks.column("length", length, len(u), draft.where)
    for role, values in (("rate", rate), ("service", service)):
        if values is not None:
            draft.by_vertex[role] = checks.column(role, values, n, "vertex {}".format)
    return _built(lambda *_: draft, build, cycles, spanning_tree=spanning_tree)


def _built(
    drafted: Callable[[Options, Notices], Draft],
    build: Callable[..., Built],
    cycles: bool,
    **keywords: Any,
) -> Built:
    notices = Notices(_with_keywords)
    try:
        options = Options(**keywords)
        network = finish(drafted(options, notices), options, notices, build, cycles)
    except InputError as error:
        raise InputError(_with_keywords(str(error))) from None
    notices.warn()
    return network
