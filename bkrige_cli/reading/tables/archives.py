"""A table, or a KML document, inside a zip archive."""

import io
import zipfile
import zlib
from pathlib import PurePosixPath

from bkrige_cli import limits
from bkrige_cli.errors import InputError, listed

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods")
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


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
