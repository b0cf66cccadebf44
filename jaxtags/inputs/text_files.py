"""From a path to text: size limits, compression and encodings."""

import bz2
import codecs
import contextlib
import difflib
import gzip
import io
import lzma
import os
import re
import stat
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from jaxtags.errors import SettingError

MB = 10**6

_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_SPREADSHEET = "this is a spreadsheet. Save it as CSV."
_NOT_TEXT = {
    rb"\xd0\xcf\x11\xe0": _SPREADSHEET,
    rb"(?s)PK\x03\x04.*(xl/|\[Content_Types\]|opendocument)": _SPREADSHEET,
    rb"(?s)PK\x03\x04.*\.npy|\x93NUMPY": "this file holds NumPy arrays, not text. Give a CSV file.",
    rb"(?s)PK\x03\x04|.{257}ustar[\0 ]": "this is an archive. Unpack it, and give a file in it.",
    rb"\x80[\x02-\x05]": "this is a pickle, which could run code and is never read. Give text.",
}
# UTF-32's mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What `surrogateescape` makes of each byte that is not UTF-8, and its letter in Windows-1252.
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def as_path(value: Any) -> Path:
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path's own raises on `~odd-name`)


@contextlib.contextmanager
def blaming(name: str, value: Any) -> Iterator[None]:
    """Put the setting, and its path or the type of its object, before any refusal."""
    try:
        yield
    except SettingError as error:
        shown = " ".join(str(value).split()) if is_path(value) else f"<{type(value).__name__}>"
        # The end of a path tells more than its start.
        shown = shown if len(shown) <= 160 else "..." + shown[-157:]
        raise SettingError(f"{name}={shown}: {error}") from None


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def _missing(path: Path) -> SettingError:
    try:
        near = difflib.get_close_matches(path.name, [p.name for p in path.parent.iterdir()], 1, 0.8)
    except OSError:
        near = []
    fix = f"Did you mean {path.with_name(near[0])}?" if near else "Check the name and the folder."
    return SettingError(f"there is no such file. {fix}")


@contextlib.contextmanager
def opened(path: Path, limit: int) -> Iterator[io.BufferedReader]:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            what = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise SettingError(f"this is {what}. Give a file.")
        if status.st_size > limit:
            raise SettingError(
                f"the file has {status.st_size / MB:,.1f} MB, and the limit is {limit // MB:,} MB. "
                "Give a smaller one."
            )
        stream = path.open("rb")
    except SettingError:
        raise
    except FileNotFoundError:
        raise _missing(path) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise SettingError(f"the file cannot be read ({reason}). Check the name.") from None
    with stream:
        yield stream


def read_bytes(path: Path, limit: int) -> bytes:
    with opened(path, limit) as stream:
        return stream.read()


def unpack(raw: bytes, limit: int) -> bytes:
    """The contents of a gzip, bzip2 or xz file. Anything else comes back as it is."""
    opener = next((opener for magic, opener in _PACKED.items() if re.match(magic, raw)), None)
    if opener is None:
        return raw
    try:
        with opener(io.BytesIO(raw)) as stream:
            # Seeking unpacks without keeping, so a file that is too large takes no memory.
            size = stream.seek(limit + 1)
            if size <= limit:
                stream.seek(0)
                return bytes(stream.read(size))
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise SettingError("the packed file is damaged or cut short. Fetch it again.") from None
    raise SettingError(
        f"unpacked, the file is larger than the limit of {limit // MB:,} MB. Give a smaller one."
    )


def _encoding(raw: bytes) -> str | None:
    """The encoding that the bytes mark or declare."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in each separator and digit.
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > max(2, 10 * min(even, odd), len(raw[:2000]) // 20):
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"""<\?xml[^>]{0,80}encoding=["'](?!utf)([\w-]+)""", raw, re.I)
    return declared[1].decode() if declared else None


def decode(raw: bytes) -> tuple[str, bool]:
    """The text, with lines that end in a line feed, and whether its encoding is a guess."""
    for magic, problem in _NOT_TEXT.items():
        if re.match(magic, raw[:4000]):
            raise SettingError(problem)
    guessed = False
    if encoding := _encoding(raw):
        try:
            text = raw.decode(encoding)
        except (UnicodeError, LookupError):
            raise SettingError(f"the file is not valid {encoding}. Save it as UTF-8.") from None
    else:
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            # Code pages cannot be told apart, but all keep separators, digits and equal names.
            text = raw.decode(errors="surrogateescape").translate(_WESTERN)
            guessed = True
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    if (at := text.find("\0")) >= 0:
        row = text.count("\n", 0, at) + 1
        raise SettingError(f"row {row} holds a zero byte, so this is not text. Save it as UTF-8.")
    if not text or text.isspace():
        raise SettingError("the file is empty. Save it again.")
    return text, guessed


def plain(text: str) -> str:
    """One spelling for text that looks the same: accents, and the spaces of web pages."""
    if text.isascii():
        return text
    text = re.sub("[\xa0\u2007\u2009\u202f]", " ", text).replace("\u200b", "")
    return unicodedata.normalize("NFC", text)


def folded(cell: str) -> str:
    """One spelling for a keyword or a number: lower case, and no wide letters or long minus."""
    return unicodedata.normalize("NFKC", cell).lower().replace("−", "-")


def read_text(path: Path, limit: int) -> str:
    return decode(unpack(read_bytes(path, limit), limit))[0]
