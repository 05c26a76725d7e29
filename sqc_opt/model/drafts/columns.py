"""Which column or attribute plays which role."""

import re
from collections.abc import Sequence

from sqc_opt._errors import InputError
from sqc_opt.model.checks import listing
from sqc_opt.model.drafts.options import Options

# In each list the first is our own name, which wins where a file has several.
ENDS = [
    ("u", "v"),
    ("from", "to"),
    ("source", "target"),
    ("source", "destination"),
    ("src", "dst"),
    ("origin", "destination"),
    ("start", "end"),
    ("tail", "head"),
    ("parent", "child"),
    *((f"{word}1", f"{word}2") for word in ("node", "vertex", "bus")),
    *((f"from{word}", f"to{word}") for word in ("node", "vertex", "bus", "id")),
    *((f"{word}a", f"{word}b") for word in ("node", "vertex")),
]
# Of GMNS, GTFS, TNTP, AequilibraE, LinTim and the like. They count where there is none of those.
FIELD_ENDS = [
    *((f"from{word}", f"to{word}") for word in ("nodeid", "stopid", "stop", "station")),
    *((f"{a}node", f"{b}node") for a, b in (("init", "term"), "ab", "ft", ("start", "end"))),
    ("nodestart", "nodeend"),
    ("sourceid", "targetid"),
    ("leftstopid", "rightstopid"),
]
ZONES = ("zoneid", "taz", "tazid", "zone")
# Of a table of trips. Where it has both, its nodes count and not its zones.
TRIP_ENDS = [
    *(
        (f"{a}{word}", f"{b}{word}")
        for word in ("", "id", "node", "nodeid", "stopid", *ZONES)
        for a, b in (
            "od",
            ("origin", "destination"),
            ("origin", "dest"),
            ("orig", "dest"),
            ("from", "to"),
        )
    ),
    ("leftstopid", "rightstopid"),
    ("source", "target"),
    ("source", "destination"),
    ("src", "dst"),
]
TRIPS = ("trips", "demand", "rate", "flow", "volume", "count", "passengers", "traffic", "customers")
PARENTS = ("parent", "parentid", "parentnode", "parentname", "predecessor", "pred", "father")
# The first of these that a table with a parent column has is its child column.
_CHILDREN = ("child", "childid", "node", "vertex", "nodeid", "id", "bus", "name", "label")
NAMES = {
    "length": ["length", "distance", "dist", "len", "weight", "km", "edgelength"],
    "node": [
        "node",
        "vertex",
        "id",
        "name",
        "label",
        "bus",
        "nodeid",
        "nodename",
        "vertexid",
        "osmid",
    ],
    "rate": ["rate", "demand", "lambda", "λ", "weight", "load", "arrivalrate", "demandrate"],
    "service": ["service", "servicetime"],
    "x": ["x"],
    "y": ["y"],
    "longitude": ["longitude", "lon", "lng", "long"],
    "latitude": ["latitude", "lat"],
}
# Each group counts only where the names above, and the groups before it, are absent.
_FURTHER = {
    "length": [
        [
            *("miles", "mi", "meters", "metres", "feet", "ft", "kilometers", "kilometres"),
            *("shapelength", "shapeleng", "shapelen", "shapestlength", "stlength"),
            *("mmlen", "linklength"),
        ],
        [
            *("traveltime", "time", "freeflowtime", "fftt", "minutes", "duration", "cost"),
            *("impedance", "traversaltime", "mintransfertime"),
        ],
    ],
    "node": [["stopid"]],
    "x": [["xcoord", "xcoordinate"]],
    "y": [["ycoord", "ycoordinate"]],
    "longitude": [["stoplon"]],
    "latitude": [["stoplat"]],
}
# Words in a name that make it sound like a length, and words that rule that out.
_LENGTH_WORDS = re.compile(
    r"\b(\w*length|leng?|dist(ance)?|km|miles?|met(er|re)s?|feet|\w*time|min(ute)?s?|sec(ond)?s"
    r"|hours?|duration|cost|impedance)\b"
)
_NAMING_WORDS = re.compile(
    r"\b((f|o|osm|object|node|link|edge)?id|key|cat|code|name|label|note|ref|type|class|kind"
    r"|desc|url|zone|geometry|wkt|highway|is|terminal|street count|wheelchair|parent|modes?)\b"
)
_OTHER_WORDS = re.compile(
    r"\b(\w*speed|capacity|bandwidth|lanes?|width|diameter|voltage|phases?|year|toll|grade"
    r"|direct(ed|ion)|dir|one ?way|reversed|bridge|tunnel|demand|rate|flow|volume|load|color)\b"
)
_PLACE_WORDS = re.compile(r"\b(z|elevation|altitude|taz|centroid|ctrl)\b")
NO_COLUMN = "none"
_UNIT = re.compile(r"\s*[(\[].*[)\]]$|[ _/](in[ _])?(k?m|mi|miles?|ft|met(er|re)s?|k?w|h|min|s)$")


def key(name: str) -> str:
    """A name without its case, unit and punctuation: `Length (km)` gives `length`."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.strip().casefold()))


def _words(name: str) -> str:
    return re.sub(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])", " ", name).casefold()


def _names_of(role: str) -> list[str]:
    return [x for group in (NAMES[role], *_FURTHER.get(role, ())) for x in group]


def role_of(name: str) -> str | None:
    return next((role for role in NAMES if key(name) in _names_of(role)), None)


def only_names(name: str) -> bool:
    """Whether such a column names or describes things, so that its numbers are no amounts."""
    return bool(_NAMING_WORDS.search(_words(name)))


def describes_a_place(name: str) -> bool:
    """Whether such a column stands beside a vertex's position without being its demand."""
    return only_names(name) or bool(_PLACE_WORDS.search(_words(name)))


def names_a_zone(name: str) -> bool:
    """Whether such a column holds the ids of traffic zones, as o_zone_id and orig_taz do."""
    return key(name).endswith(ZONES)


def sounds_like_a_length(name: str) -> bool:
    is_other = only_names(name) or _OTHER_WORDS.search(_words(name))
    return role_of(name) == "length" or bool(_LENGTH_WORDS.search(_words(name)) and not is_other)


def could_be_a_length(name: str) -> bool:
    """For a column of numbers."""
    is_other = only_names(name) or _OTHER_WORDS.search(_words(name))
    return sounds_like_a_length(name) or bool(name and not is_other and not role_of(name))


def trip_ends(names: Sequence[str]) -> tuple[int, int] | None:
    keys = list(map(key, names))
    return next(((keys.index(a), keys.index(b)) for a, b in TRIP_ENDS if {a, b} <= set(keys)), None)


def is_parent(name: str) -> bool:
    return key(name) in PARENTS


def mentions(kind: str, names: Sequence[str], options: Options) -> bool:
    """Whether these could be the column names of a table of edges, or of nodes."""
    keys = {key(name) for name in names if len(name) < 200}

    def has(role: str, usual: Sequence[str]) -> bool:
        wanted = options.column(role)
        is_named = wanted is not None and not wanted.isdecimal()
        return key(wanted or "") in keys if is_named else bool(keys.intersection(usual))

    if kind == "nodes":
        is_trips = has("rate", TRIPS) and not keys.intersection(_names_of("length"))
        is_trips = is_trips and any({a, b} <= keys for a, b in TRIP_ENDS)
        return is_trips or (has("node", _names_of("node")) and len(names) > 1)
    has_ends = any(has("from", [a]) and has("to", [b]) for a, b in ENDS + FIELD_ENDS)
    return has_ends or (has("from", PARENTS) and has("to", _CHILDREN))


def named_by_user(role: str, names: Sequence[str], options: Options, location: str) -> int | None:
    wanted = options.column(role)
    if wanted is None:
        return None
    for same in (str.strip, str.casefold, key):
        found = [i for i, name in enumerate(names) if name and same(name) == same(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = listing((i + 1 for i in found), separator=" or ")
            raise InputError(
                f"{location}: {wanted!r} could be column {numbers}; "
                f"give its number with --{role}-column"
            )
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"{location}: nothing is named {wanted!r} (--{role}-column); there is {quoted(names)}"
    )


def find(
    role: str,
    names: Sequence[str],
    options: Options,
    location: str,
    taken: Sequence[int] = (),
    is_exact_best: bool = False,
) -> int | None:
    """The index of the one name that plays this role, or None."""
    if options.column(role) == NO_COLUMN and NO_COLUMN not in names:
        return None
    if (named := named_by_user(role, names, options, location)) is not None:
        return named
    keys = {i: key(name) for i, name in enumerate(names) if i not in taken}
    groups = ([role], NAMES[role], *_FURTHER.get(role, ()))
    found = next(filter(None, ([i for i, k in keys.items() if k in x] for x in groups)), [])
    if is_exact_best:
        found = [i for i in found if names[i] == role] or found
    if role == "length" and any(keys[i] == "weight" for i in found):  # which can mean anything
        found = [i for i in keys if sounds_like_a_length(names[i])]
    if len(found) > 1 and role in ("length", "node", "rate", "service"):
        choices = " or ".join(f"{names[i]!r} (number {i + 1})" for i in found)
        raise InputError(f"{location}: the {role} could be {choices}; choose with --{role}-column")
    return found[0] if found else None


def find_ends(names: Sequence[str], options: Options, location: str) -> tuple[int, int] | None:
    """The columns of an edge's two vertices."""
    first, second = (named_by_user(role, names, options, location) for role in ("from", "to"))
    if first is not None and second is not None:
        return first, second
    keys = [key(name) for name in names]

    def named(usual: Sequence[tuple[str, str]]) -> list[tuple[int, int]]:
        found = (
            (i, j)
            for a, b in usual
            for i in ([first] if first is not None else [i for i, k in enumerate(keys) if k == a])
            for j in ([second] if second is not None else [j for j, k in enumerate(keys) if k == b])
        )
        return list(dict.fromkeys(found))

    pairs = named(ENDS)
    if not pairs and first is None:
        children = (
            [second] if second is not None else [keys.index(x) for x in _CHILDREN if x in keys]
        )
        pairs = [(i, j) for i, k in enumerate(keys) if k in PARENTS for j in children[:1]]
    pairs = [(i, j) for i, j in pairs if (keys[i], keys[j]) == ENDS[0]] or pairs
    pairs = pairs or named(FIELD_ENDS)
    if len(pairs) > 1:
        choices = " or ".join(f"columns {i + 1} and {j + 1}" for i, j in pairs[:4])
        raise InputError(
            f"{location}: an edge's vertices could be {choices}; "
            "choose with --from-column and --to-column"
        )
    return pairs[0] if pairs else None


def quoted(names: Sequence[str]) -> str:
    return listing((repr(name[:40]) for name in names if name), 20) or "nothing"
