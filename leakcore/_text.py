"""Bytes to text, however the file was saved."""

import codecs
import re

from leakcore._errors import InputError

MIXED_ENCODING = "utf-8 and cp1252"

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a gzip archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"SQLite format 3\0": "a database",
}
_CODE_PAGES = [*(f"cp{number}" for number in range(1250, 1259)), "cp850", "cp874", "cp932", "cp949", "cp950", "gbk"]
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte) for byte in range(128, 256)}
_SAMPLE = 65_536
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# Western text has its accents one or two at a time, and no signs such as ³ or ¿ inside its words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3,}|(?<=[A-Za-z])[£¥¦¨¯³¹¼-¿‚„†‡ˆ‰‹›¢¤](?=[^\W\d_])")


def decode_text(data: bytes, file: str) -> tuple[str, str]:
    """The text of a file, with "\\n" for every line ending, and the Python name of its encoding.

    UTF-8 with a byte-order mark is named "utf-8-sig", and with stray Windows bytes MIXED_ENCODING.
    Raises InputError for a file that is not text.
    """
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"This is {kind}, not a text file.", file)
    encoding = _wide_encoding(data)
    text, encoding = (_decode_wide(data, encoding, file), encoding) if encoding else _decode_narrow(data, file)
    # Files that were joined end to end keep their marks; DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\0\x1a").replace("\0", "")
    return re.sub(r"\r\r\n|\r\n?", "\n", text), encoding


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, digits and Latin letters show as NUL bytes at fixed places.
    head = data[:_SAMPLE].rstrip(b"\0")
    if len(head) < 4:
        return None
    empty = tuple(head[place::4].count(0) > len(head[place::4]) / 2 for place in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((empty[0], empty[1], empty[2], empty[3]))


def _decode_wide(data: bytes, encoding: str, file: str) -> str:
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data)  # leaves out an odd byte of padding
    except UnicodeDecodeError:
        raise InputError("This is a binary or damaged file, not a text file.", file) from None
    _refuse_binary(text[:_SAMPLE], file)
    return text


def _decode_narrow(data: bytes, file: str) -> tuple[str, str]:
    _refuse_binary(data[:_SAMPLE].decode("latin-1"), file)
    try:
        return data.decode(), "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else "utf-8"
    except UnicodeDecodeError:
        data = data.removeprefix(codecs.BOM_UTF8)
    sample = b" ".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE]
    if _is_mostly_utf8(sample):
        return data.decode(errors="surrogateescape").translate(_STRAY_BYTES), MIXED_ENCODING
    encoding = _code_page(sample)
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"  # keeps different bytes different


def _is_mostly_utf8(sample: bytes) -> bool:
    """True of a UTF-8 file that an older editor added to. Text in a code page seldom forms UTF-8 by chance."""
    letters = [letter for letter in sample.decode(errors="surrogateescape") if not letter.isascii()]
    return 2 * sum(ord(letter) in _STRAY_BYTES for letter in letters) <= len(letters)


def _code_page(sample: bytes) -> str:
    if _is_everyday_chinese(sample):
        return "gbk"
    western = sample.decode("cp1252", errors="replace")
    # Three Turkish letters read as Icelandic ð, ý and þ, but come without its accented vowels.
    if re.search("[ðýþÐÝÞ]", western) and re.fullmatch("[\0-\x7f\xa0°²³‘’“”–ðýþçöüâîûÐÝÞÇÖÜÂÎÛ]*", western):
        return "cp1254"
    odd = sum(map(len, _NOT_WESTERN.findall(western)))
    if "\ufffd" not in western and odd <= 0.1 * sum(byte > 127 for byte in sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _is_everyday_chinese(sample: bytes) -> bool:
    """A few words are too little for statistics, but seldom form only the commonest characters of GBK by chance."""
    upper = bytes(byte for byte in sample if byte > 127)
    if len(upper) < 4 or not re.fullmatch(rb"(?:[\0-\x7f]|[\xa1\xa3\xb0-\xd7][\xa1-\xfe])*+", sample):
        return False
    if re.search(
        "水[管泵池厂塔库源表]|[供给]水|管[道网线段]|节点|泵站|阀门|[东西南北中民设放]路|大道",
        sample.decode("gbk", errors="replace"),
    ):
        return True
    korean, capitals = max(upper[::2]) <= 0xC8, min(upper) >= 0xC0 and max(upper) <= 0xDF
    return not korean and not capitals


def _refuse_binary(head: str, file: str) -> None:
    head = re.sub(r"\0{8,}", "", head).strip("\0")  # padding, not data
    if len(_CONTROL.findall(head)) > max(2, 0.02 * len(head)):
        raise InputError("This is a binary file, not a text file.", file)
