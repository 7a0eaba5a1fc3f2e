"""A user's file as bytes, out of any archive; and bytes as text."""

import codecs
import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from bkrige_cli import limits
from bkrige_cli.errors import InputError, listed

_GZIP_MARK = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 22
_BYTES_JUDGED = 400  # for UTF-16 with no byte-order mark
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods")
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


def read_bytes(path: Path, role: str, max_bytes: int, max_lines: int | None = None) -> bytes:
    """The file's content, gunzipped if need be. Reading stops as soon as a limit is passed."""
    chunks = []
    n_bytes = 0
    n_lines = 0
    try:
        with open(path, "rb") as raw:
            stream: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == _GZIP_MARK else raw
            too_large = path.stat().st_size > max_bytes
            while not too_large and (chunk := stream.read(_CHUNK_BYTES)):
                chunks.append(chunk)
                n_bytes += len(chunk)
                n_lines += max(chunk.count(b"\n"), chunk.count(b"\r"))
                too_large = n_bytes > max_bytes
                if max_lines and n_lines > max_lines:
                    estimate = n_lines * path.stat().st_size // max(1, raw.tell())
                    raise InputError(
                        f"{path}: about {max(estimate, n_lines):,} rows, past the limit of {max_lines:,}. "
                        "Thin the table, or split the area."
                    )
    except FileNotFoundError:
        relative = "" if role == "the config" else " Paths are relative to the config file."
        raise InputError(f"{path}: no such file ({role}). Check the path.{relative}") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({role}): {reason}. Check the file.") from None
    if too_large:
        raise InputError(
            f"{path}: at least {max(n_bytes, path.stat().st_size) / 1e6:,.1f} MB, past the limit of "
            f"{max_bytes / 1e6:,.0f} MB for {role}. Check that it is the right file, and keep only what is needed."
        )
    return b"".join(chunks)


def decode(content: bytes, name: str, encoding: str | None, key: str = "data.encoding") -> tuple[str, str | None]:
    """Text with plain line ends, and a note if the encoding had to be assumed."""
    for codec in _codecs_to_try(content, encoding):
        try:
            text = content.decode(codec)
        except LookupError:
            raise InputError(f"{key}: '{codec}' is not a text encoding. Try cp1250, cp1251 or gbk.") from None
        except UnicodeError:
            continue
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        if "\0" in text:
            break
        assumed = codec == "cp1252" and not encoding
        note = f"{name} is not UTF-8 and was read as Windows-1252; {key} names another." if assumed else None
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), note
    raise InputError(f"{name}: not readable as text. Save it as UTF-8 CSV or .xlsx, or set {key}.")


def _codecs_to_try(content: bytes, encoding: str | None) -> list[str]:
    for mark, codec in _MARKS.items():
        if content.startswith(mark):
            return [codec]
    head = content[:_BYTES_JUDGED]
    if head.count(0) > len(head) / 4:  # in UTF-16, every other byte of Latin text is zero
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", encoding or "cp1252"]


def members(archive: zipfile.ZipFile, *suffixes: str) -> list[str]:
    return [name for name in archive.namelist() if name.lower().endswith(suffixes) and "__MACOSX" not in name]


def unpacked(archive: zipfile.ZipFile, member: str, name: str) -> bytes:
    if archive.getinfo(member).file_size > limits.MAX_TABLE_BYTES:
        raise InputError(f"{name} unpacks to over {limits.MAX_TABLE_BYTES // 10**6} MB. Thin it.")
    try:
        return archive.read(member)
    except (zipfile.BadZipFile, RuntimeError, NotImplementedError, zlib.error, EOFError) as error:
        raise InputError(f"{name}: {member} cannot be unpacked ({error}). Unpack it yourself, and name that.") from None


def zipped_table(content: bytes, name: str, wanted: str | None, key: str) -> tuple[bytes, str | None] | None:
    """The table in the archive, and the name of a sheet if `wanted` did not name the table. None for a workbook.

    `key` is where the user would name one among several.
    """
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except zipfile.BadZipFile:
        return None
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return None
    tables = members(archive, *_TABLE_SUFFIXES)
    named = [member for member in tables if wanted in (member, PurePosixPath(member).name, PurePosixPath(member).stem)]
    chosen = named or [member for member in tables if not member.lower().endswith(".txt")] or tables
    if not chosen:
        raise InputError(f"{name} is a zip archive with no table in it. Unpack it, and name the file with the data.")
    if len(chosen) > 1:
        raise InputError(f"{name} holds several tables. Set {key} to one of: {listed(chosen)}.")
    return unpacked(archive, chosen[0], name), None if named else wanted
