"""From a path, an open file or a data frame to text or sheets. Compression is undone here."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import pathlib
import re
import sys
import zipfile
import zlib
from typing import Any, NamedTuple

from sqc_opt._errors import InputError
from sqc_opt._files import MAX_FILE_BYTES, read_limited
from sqc_opt.io import grids, unread_formats
from sqc_opt.io.sources import frames, workbooks
from sqc_opt.io.sources.decoding import decode
from sqc_opt.model.drafts.columns import quoted
from sqc_opt.model.drafts.options import Notices, Options

# Their parsers keep an object for each vertex and edge: some 20 times the size of the file.
MAX_GRAPH_BYTES = 512 * 1024**2
MOST_LAYERS = 3
_PACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_ABOUT = re.compile(r"(^|/)(\.|__MACOSX|readme|licen[cs]e)|\.(md|pdf)$|/$", re.I)

# By title: a table, under each delimiter that it might have.
Sheets = dict[str, list[grids.Grid]]


class Source(NamedTuple):
    name: str
    content: str | Sheets


def open_source(given: Any, role: str, options: Options, notices: Notices) -> Source:
    if frames.is_frame(given):
        name = f"the {role} frame"
        return Source(name, {"": [frames.frame_grid(given, name)]})
    is_path = isinstance(given, str | os.PathLike)
    if not is_path and not hasattr(given, "read"):
        hint = "; for a graph, use Network.from_networkx" if hasattr(given, "edges") else ""
        raise InputError(
            f"the {role} must be a path, an open file or a data frame, "
            f"not {type(given).__name__}{hint}"
        )
    own_name = os.fsdecode(given) if is_path else getattr(given, "name", None)
    name = own_name if isinstance(own_name, str) else f"the {role} file"
    if isinstance(given, str) and given == "-":
        name, given, is_path = "standard input", sys.stdin.buffer, False
    try:
        with open(given, "rb") if is_path else contextlib.nullcontext(given) as file:
            data = _read(file, name, os.fstat(file.fileno()).st_size if is_path else 0)
    except InputError:
        raise
    except UnicodeError as error:
        raise InputError(f"cannot read {name}: {error}; open it in binary mode") from None
    except _DAMAGE as error:
        raise InputError(
            f"cannot read {name}: {getattr(error, 'strerror', None) or error}"
        ) from None
    if isinstance(data, str):  # already decoded by whoever opened it
        return Source(name, decode(data.encode(errors="replace"), name, "utf-8", notices))
    return _unpacked(data, name, options, notices, MOST_LAYERS)


def _read(file: Any, name: str, size: int = 0) -> Any:
    head = file.read(4096)
    start = head if isinstance(head, str) else head.replace(b"\0", b"").decode("ascii", "ignore")
    is_graph = re.search(r"\A\W*<(\?xml|graphml|gexf|!)|^\s*graph\s*\[", start, re.M)
    is_graph = is_graph or re.search(r"\.(graphml|gexf|gml)$", name, re.I)
    return read_limited(file, name, MAX_GRAPH_BYTES if is_graph else MAX_FILE_BYTES, size, head)


def _unpacked(data: bytes, name: str, options: Options, notices: Notices, layers: int) -> Source:
    packer = next((x for mark, x in _PACKERS.items() if re.match(mark, data)), None)
    is_zip = data.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    if (packer or is_zip) and not layers:
        raise InputError(f"{name} is packed too many times over; unpack it first")
    try:
        if packer is not None:
            inner = _read(packer(io.BytesIO(data)), name, _declared_size(data))
            return _unpacked(inner, name, options, notices, layers - 1)
        if is_zip:
            return _from_zip(data, name, options, notices, layers - 1)
    except InputError:
        raise
    except _DAMAGE as error:
        kind = "xlsx workbook or zip archive" if is_zip else "compressed file"
        raise InputError(f"{name} is not a readable {kind} ({error})") from None
    if re.match(rb"PAR1[\0\x15]", data):
        return Source(name, {"": [frames.parquet_grid(data, name)]})
    unread_formats.refuse_binary(data, name)
    return Source(name, decode(data, name, options.encoding, notices))


def _declared_size(data: bytes) -> int:
    """Of a gzip or xz file's content, or 0. A file that is cut short ends in other bytes."""
    if data.startswith(b"\x1f\x8b"):
        size = int.from_bytes(data[-4:], "little")  # less multiples of 4 GB
        if size <= MAX_GRAPH_BYTES:
            return 0
        # Chance bytes seldom agree with how well the beginning is packed.
        unpacker = zlib.decompressobj(wbits=31)
        head = unpacker.decompress(data[:100_000], 10_000_000)
        rate = len(head) / (len(data[:100_000]) - len(unpacker.unconsumed_tail))
        return size if size < 2 * rate * len(data) else 0
    if not data.endswith(b"YZ"):
        return 0
    # xz ends in an index: its count of blocks, and their two sizes, in 7 bits a byte.
    index = data[-12 - 4 * (int.from_bytes(data[-8:-4], "little") + 1) : -16]
    digits = re.findall(rb"[\x80-\xff]{0,8}[\0-\x7f]", index[1:])
    return sum(byte % 128 << 7 * i for x in digits[2::2] for i, byte in enumerate(x))


def _from_zip(data: bytes, name: str, options: Options, notices: Notices, layers: int) -> Source:
    """A workbook, one file, or several tables, which then count as a workbook's sheets."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "[Content_Types].xml" in archive.namelist():
        return Source(name, {k: [x] for k, x in workbooks.workbook_grids(data, name).items()})
    unread_formats.refuse_archive(archive.namelist(), name)
    members = [x for x in archive.infolist() if not _ABOUT.search(x.filename)]
    if not members:
        raise InputError(f"{name} holds no network")
    if len(members) > 1 and sum(x.file_size for x in members) > MAX_FILE_BYTES:
        raise InputError(f"{name} unpacks to over 2 GB, the limit")
    sheets: Sheets = {}
    for member in members:
        inner, title = f"{name}/{member.filename}", pathlib.PurePosixPath(member.filename).stem
        found = _unpacked(
            _read(archive.open(member), inner, member.file_size), inner, options, notices, layers
        )
        if len(members) == 1:
            return found
        if title in sheets or not re.search(r"\.(csv|tsv|txt|parquet)$", inner, re.I):
            names = quoted([x.filename for x in members])
            raise InputError(f"{name} holds {names}; unpack it, and name the file to read")
        if isinstance(found.content, str):
            unread_formats.refuse_text(found.content, inner)
            sheets[title] = grids.text_grids(found.content, inner, options.delimiter)
        else:
            sheets[title] = next(iter(found.content.values()))
    return Source(name, sheets)
