"""Text and numbers from a file that may be damaged."""

import codecs
import re
import unicodedata
import warnings
from xml.etree import ElementTree

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError

FORTRAN_EXPONENT = re.compile(rb"(?<=[\d.])[dD](?=[-+]?\d)")


def damaged(cause: str) -> InputError:
    """The error for a file that breaks its own format."""
    return InputError(f"{cause}, so the file is cut short or damaged: export the mesh again")


def without_mark(data: bytes) -> bytes:
    """The content without a byte-order mark, and as UTF-8 if it was UTF-16."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace").encode()
    if data[:4].count(0) == 2:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def decode_name(name: bytes) -> str:
    """A group's name as a keyboard types it: from UTF-8, else from Windows-1252."""
    try:
        return unicodedata.normalize("NFC", name.decode())
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")


def parse_numbers(text: bytes, where: str) -> Array:
    """All numbers of a text, as floats."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # older NumPy only warns of bad text
        try:
            return np.fromstring(text, sep=" ") if text.strip() else np.zeros(0)
        except (ValueError, DeprecationWarning):
            if FORTRAN_EXPONENT.search(text):
                return parse_numbers(FORTRAN_EXPONENT.sub(b"e", text), where)
            raise damaged(f"{where} holds text that is not a number") from None


def parse_xml(data: bytes) -> ElementTree.Element:
    """The root of a document, which is no longer UTF-16 even if it says so."""
    data = re.sub(rb"(?i)(encoding\s*=\s*.)utf-16\w*", rb"\1utf-8", data, count=1)
    try:
        return ElementTree.fromstring(data.lstrip())
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise damaged(f"the XML is not valid ({error})") from None


def whole(numbers: Array, where: str) -> Array:
    """Numbers that must be integers, as integers."""
    if numbers.dtype.kind in "iu":
        return numbers.astype(np.int64)
    if not ((np.abs(numbers) <= 2**53) & (numbers == np.floor(numbers))).all():
        raise damaged(f"{where} holds a fraction where an integer belongs")
    return numbers.astype(np.int64)
