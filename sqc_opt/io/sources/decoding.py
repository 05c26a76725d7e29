"""From bytes to text. Every text format is decoded here."""

import codecs
import re
import unicodedata

from sqc_opt._errors import InputError
from sqc_opt.model.drafts.options import Notices

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_WINDOWS_PAGES += ["cp874", "cp932", "cp949", "cp950", "gb18030"]
_FOREIGN_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
_WESTERN_SIGNS = set("\xa0°²³µ€§·×±–—‘’“”„…«»ºª©®")


def decode(
    data: bytes,
    name: str,
    encoding: str | None,
    notices: Notices,
    remedy: str = "name its encoding with --encoding",
) -> str:
    """The text, with plain line ends. `remedy` says what to do if the encoding is in doubt."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data[:200])
    if declared and not declared[1].lower().startswith(b"utf"):
        encoding = encoding or declared[1].decode()
    codec = marked or encoding or _unmarked_utf16(data[:4096])
    try:
        text = data.decode(codec or "utf-8")
    except LookupError:
        text = f"{name}: unknown encoding {codec!r}; try --encoding utf-8 or cp1252"
        raise InputError(text) from None
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(codec or "utf-8", "replace")
        location = f"{name}, line {before.count(chr(10)) + 1}"
        if codec:
            raise InputError(f"{location}: this is not valid {codec}; {remedy}") from None
        text = _legacy(data, name, location, notices, remedy)
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"{name}, line {line}: a zero byte, so this is no text file or is damaged")
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    return as_it_looks(text).removesuffix("\x1a")


def as_it_looks(text: str) -> str:
    """One spelling for text that looks the same: composed accents, plain spaces, nothing unseen."""
    if text.isascii():
        return text
    visible = text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")
    return unicodedata.normalize("NFC", visible)


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and separators have a zero byte in UTF-16, always on the same side."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) // 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy(data: bytes, name: str, location: str, notices: Notices, remedy: str) -> str:
    """No file says which code page it is in. Take the Western one only where it reads well."""
    if b"\x00" in data:
        return data.decode("latin-1")
    text = data.decode("cp1252", "replace")
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(text)))
    if all(map(_looks_western, words)):
        notices.assumed(
            f"{name} is not UTF-8 and was read as Windows-1252, which gives {words[0]!r}. "
            f"If that is misspelt, {remedy}."
        )
        return text

    import charset_normalizer

    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    guesses = list(charset_normalizer.from_bytes(sample, cp_isolation=_WINDOWS_PAGES))[:3]
    readings = [
        f"{guess.encoding} reads {found[0]!r}"
        for guess in guesses
        if (found := _FOREIGN_WORD.search(str(guess)))
    ]
    raise InputError(
        f"{location}: the file is not UTF-8, and its code page is unclear; {remedy}"
        + (f" ({', '.join(readings)})" if readings else "")
    )


def _looks_western(word: str) -> bool:
    """Mostly plain letters with a few accented ones, as in São or Zürich."""
    foreign = [c for c in word if not c.isascii() and c not in _WESTERN_SIGNS]
    return all(c.isalpha() for c in foreign) and 2 * len(foreign) <= len(word) + 1
