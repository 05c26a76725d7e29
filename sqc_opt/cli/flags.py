"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any, TypeVar

import typer

Returned = TypeVar("Returned")


def _flag(kind: Any, text: str, metavar: str | None = None) -> Any:
    return Annotated[kind | None, typer.Option(help=text, metavar=metavar, show_default=False)]


# A flag that is repeated names one vertex, so it is in the singular.
_SINGULAR = {"terminals": "terminal", "stops": "stop"}


def flag_of(setting: str) -> str:
    return f"--{_SINGULAR.get(setting, setting).replace('_', '-')}"


def setting_of(name: str) -> str:
    """The keyword of `Problem` for a name that is spelled as the keyword or as its flag."""
    key = name.strip().replace("-", "_")
    return next((plural for plural, singular in _SINGULAR.items() if singular == key), key)


def _vertices(setting: str, text: str) -> Any:
    option = typer.Option(flag_of(setting), help=text, metavar="VERTEX", show_default=False)
    return Annotated[list[str] | None, option]


def _column(what: str) -> Any:
    return _flag(str, f"The column or attribute with {what}.", "NAME")


def _switch(names: str, text: str) -> Any:
    return Annotated[bool | None, typer.Option(names, help=text, show_default=False)]


SOURCE = {
    "file": Annotated[
        str | None,
        typer.Argument(
            help="An edges table (u, v, length), a graph, GeoJSON, TNTP or a problem file; "
            "- for standard input.",
            show_default=False,
        ),
    ],
    "nodes": _flag(str, "A nodes table (node, rate, service, x, y), or trips by origin.", "FILE"),
    "positions": _flag(str, "A further nodes table, for its positions and zone_id.", "FILE"),
    "example": _flag(
        str,
        "A bundled network: example1 (a reconstruction of the paper's), zoo_sago, zoo_carnet, "
        "power_case33bw, power_european_lv, or with cycles telecom_nobel_eu, telecom_germany50 "
        "or water_net3.",
        "NAME",
    ),
}
SETTINGS = {
    "arrival_rate": _flag(
        float, "The total arrival rate. Default: the sum of the vertices' rates."
    ),
    "load": _flag(float, "Sets the arrival rate: the utilization if the server went everywhere."),
    "length": _flag(float, "The path's exact length. Default: free."),
    "max_length": _flag(float, "The path's greatest length."),
    "length_share": _flag(float, "The exact length, as a share of the diameter."),
    "max_length_share": _flag(float, "The greatest length, as a share of the diameter."),
    "ends": _flag(
        str, "vertex, anchored or continuous. Default: anchored with --length, else vertex.", "KIND"
    ),
    "through": _flag(str, "A vertex that the path must hold, as with one --stop.", "VERTEX"),
    "terminals": _vertices("terminals", "A vertex at which the path must end. May be given twice."),
    "stops": _vertices("stops", "A vertex that the path must hold, in any order. May be repeated."),
    "avoid": _vertices("avoid", "A vertex that the path must not hold. May be repeated."),
    "max_wait": _flag(float, "A cap on the queue delay Q."),
    "max_utilization": _flag(float, "A cap on the server's utilization."),
    "beta": _flag(float, "The weight of waiting and the server's travel, in [0, 1]. Default: 0.1."),
    "alpha1": _flag(float, "The price of a unit of length. Default: 0."),
    "alpha2": _flag(float, "The price of a unit of response time. Default: 1."),
    "speed": _flag(float, "Length per unit of time. Default: 1."),
    "second_moment": _flag(
        str, "paper, or full, which brings Q close to the real wait. Default: paper.", "KIND"
    ),
    "service": _flag(float, "One service time for all vertices, in place of the network's."),
    "service_cv": _flag(float, "Service's standard deviation over its mean. Default: 0."),
}
READING = {
    "unit_lengths": _switch("--unit-lengths", "Give every edge the length 1."),
    "spanning_tree": _switch(
        "--spanning-tree", "If there are cycles, use the minimum spanning tree."
    ),
    "largest_component": _switch(
        "--largest-component", "If the network is in parts, keep the largest."
    ),
    "from_column": _column("an edge's first vertex, or none to join lines by position"),
    "to_column": _column("an edge's second vertex"),
    "length_column": _column("an edge's length, or none to measure it"),
    "node_column": _column("a vertex's label"),
    "rate_column": _column("a vertex's rate, or none"),
    "service_column": _column("a vertex's service time, or none"),
    "encoding": _flag(str, "The files' encoding, such as cp1250.", "NAME"),
    "delimiter": _flag(str, "One character, tab or space.", "MARK"),
    "decimal": _flag(str, "The decimal mark: point or comma.", "MARK"),
    "comments": _switch(
        "--comments/--no-comments", "Whether a row that begins with # is a comment."
    ),
    "edges_sheet": _flag(str, "The workbook's sheet with the edges.", "NAME"),
    "nodes_sheet": _flag(str, "The workbook's sheet with the nodes.", "NAME"),
    "header": _switch("--header/--no-header", "Whether the first row of the edges is no edge."),
    "parent_table": _switch(
        "--parent-table/--no-parent-table", "Whether a parent such as 0 or -1 marks the root."
    ),
    "numeric_labels": _switch(
        "--numeric-labels/--no-numeric-labels",
        "Whether equal numbers, as 2.0 and 2, are one label.",
    ),
    "match_by": _flag(str, "What a nodes table lists of a graph's vertices: id or label.", "KIND"),
}

Json = Annotated[bool, typer.Option("--json", help="Print strict JSON, with null for infinity.")]
Method = Annotated[
    str,
    typer.Option(
        help="bnb, sqlc, sqlc-printed, path-mip, edge-mip, exhaustive, anneal, or module:function.",
        metavar="NAME",
    ),
]
MipSolver = Annotated[
    str | None, typer.Option(help="The Pyomo solver for the MIPs. Default: highs.", metavar="NAME")
]
TimeLimit = Annotated[float | None, typer.Option(help="Seconds for each solve.")]
AssignmentsFile = Annotated[
    str | None,
    typer.Option(
        help="Write each vertex's station, distance and share as .csv, .md or .tex.", metavar="FILE"
    ),
]
PlotFile = Annotated[
    str | None, typer.Option(help="Draw it to a .png, .pdf or .svg file.", metavar="FILE")
]
Exact = Annotated[bool, typer.Option("--exact", help="Prove each optimum in exact arithmetic too.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
PathFlag = Annotated[
    str,
    typer.Option(
        "--path",
        help="All its vertices, or on a tree its two ends: a,b. "
        "An end 0.5 from b toward c is b:c:0.5. "
        "A path as we print it works too.",
        metavar="VERTICES",
    ),
]


def with_flags(
    *groups: dict[str, Any], without: Collection[str] = ()
) -> Callable[[Callable[..., Returned]], Callable[..., Returned]]:
    """Add groups of flags to a command. Those given reach its first argument as a dict."""
    shared = {name: kind for group in groups for name, kind in group.items() if name not in without}

    def decorate(command: Callable[..., Returned]) -> Callable[..., Returned]:
        @functools.wraps(command)
        def run(**arguments: Any) -> Returned:
            given = {name: arguments.pop(name) for name in shared}
            return command(
                {k: value for k, value in given.items() if value not in (None, [])}, **arguments
            )

        only = inspect.Parameter.KEYWORD_ONLY
        own = [x.replace(kind=only) for x in inspect.signature(command).parameters.values()][1:]
        added = [inspect.Parameter(k, only, default=None, annotation=x) for k, x in shared.items()]
        parameters = sorted([*own, *added], key=lambda x: (x.name in READING, x.name not in SOURCE))
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {x.name: x.annotation for x in parameters}
        return run

    return decorate


with_problem = with_flags(SOURCE, SETTINGS, READING)
