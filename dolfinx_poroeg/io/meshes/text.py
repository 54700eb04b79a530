"""Text as editors and Windows save it."""

import codecs
import logging

from dolfinx_poroeg.errors import InputError

logger = logging.getLogger("dolfinx_poroeg")

_WIDE = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def narrow(data: bytes) -> bytes:
    """Drop a byte-order mark, and turn UTF-16 and UTF-32 into UTF-8."""
    encoding = next((name for marks, name in _WIDE if data.startswith(marks)), None)
    if encoding is None and len(data) >= 8:
        if not any(data[1:8:2]) and all(data[0:8:2]):
            encoding = "utf-16-le"
        elif not any(data[0:8:2]) and all(data[1:8:2]):
            encoding = "utf-16-be"
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(f"the text is damaged ({error}). Export the mesh again.") from None
    return data.removeprefix(codecs.BOM_UTF8)


def unix_lines(text: bytes) -> bytes:
    """End every line with a line feed, and drop the end-of-file mark of DOS."""
    text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.removesuffix(b"\x1a")


def decode_name(name: bytes) -> str:
    """A group's name. Mesh files declare no encoding, so a guess is announced."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        guess = name.decode("cp1252", errors="backslashreplace")
    logger.warning(
        "The group name %r is not UTF-8, and was read as Windows-1252: %r. If that is wrong, "
        "save the file as UTF-8, or select the group by its tag.",
        name,
        guess,
    )
    return guess


def quoted(text: bytes) -> str:
    """The start of some text from a file, for a message."""
    return repr(text.strip()[:40].decode(errors="replace"))
