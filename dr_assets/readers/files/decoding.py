"""Turns a text file in any encoding into pieces of UTF-8 that end with a whole line."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from dr_assets.readers import limits
from dr_assets.readers.attempt import setting
from dr_assets.readers.files.containers import Member
from dr_assets.readers.vocabulary import has_foreign_name

PIECE_BYTES = limits.MB

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_EAST_ASIAN = {
    **dict.fromkeys(("Asia/Shanghai", "Asia/Urumqi", "Asia/Chongqing", "PRC"), "gb18030"),
    **dict.fromkeys(("Asia/Taipei", "Asia/Hong_Kong", "Asia/Macau"), "cp950"),
    "Asia/Seoul": "cp949",
    "Asia/Tokyo": "cp932",
}
_CODE_PAGES = ("gb18030", "cp1252", "cp949", "cp932", "cp950", "cp1251", "cp1250")


class Text:
    """A member's text. `guess` names the code page if nothing in the file confirms it."""

    def __init__(self, member: Member) -> None:
        self.member = member
        self.attempt = member.attempt
        self.guess: str | None = None
        self.unended: int | None = None
        """The number of the last line, once that has been read and found to have no line end."""
        self._code_page: str | None = None
        self._is_utf8 = False

    def pieces(self, size: int | None = None, markup: bool = False) -> Iterator[tuple[int, bytes]]:
        """Each piece with the number of its first line. Markup may be one long line and is cut anywhere."""
        line = 1
        rest = b""
        for chunk in self._chunks(size or PIECE_BYTES):
            data = rest + chunk
            # A final CR waits for its LF.
            data, held = (data[:-1], b"\r") if data.endswith(b"\r") else (data, b"")
            data = _unix_lines(data)
            if (
                not markup
                and len(data) > limits.LINE_BYTES
                and not 0 <= data.find(b"\n") <= limits.LINE_BYTES
            ):
                raise self.attempt.error(
                    f"the line is over the limit of {limits.LINE_BYTES // limits.MB} MB. "
                    "Check that this is a table with line ends.",
                    line,
                )
            cut = (
                (max(data.rfind(b">"), data.rfind(b",")) + 1 or len(data)) if markup else _last_row_end(data)
            )
            piece = data[:cut]
            rest = data[cut:] + held
            if piece:
                yield line, self._utf8(piece, line)
                line += piece.count(b"\n")
        ended = rest.endswith((b"\n", b"\r", b"\x1a"))
        if rest := _unix_lines(rest).rstrip(b"\x1a\n"):
            self.unended = None if ended else line + rest.count(b"\n")
            yield line, self._utf8(rest + b"\n", line)

    def opening(self) -> bytes:
        return next(self._chunks(4096), b"").lstrip()

    def _chunks(self, size: int) -> Iterator[bytes]:
        """The bytes, with UTF-16 and UTF-32 already turned into UTF-8."""
        chunks = self.member.chunks(size)
        head = next(chunks, b"")
        marked = next((name for mark, name in _MARKS if head.startswith(mark)), None) or _bare_utf16(head)
        if marked in (None, "utf-8"):
            self._is_utf8 |= marked is not None
            if declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", head, re.IGNORECASE):
                self._code_page = declared[1].decode()
            yield from chain([head.removeprefix(codecs.BOM_UTF8)], chunks)
            return
        try:
            for text in codecs.iterdecode(chain([head], chunks), marked):
                yield text.encode()
        except UnicodeError:
            raise self.attempt.error(f"it is not valid {marked.upper()}. Save it as UTF-8.") from None

    def _utf8(self, piece: bytes, line: int) -> bytes:
        if piece.isascii():
            return piece
        if self._code_page is None:
            try:
                piece.decode()
            except UnicodeDecodeError as error:
                line_at_fault = line + piece.count(b"\n", 0, error.start)
                if self._is_utf8 or (not self.attempt.source.encoding and _partly_utf8(piece)):
                    problem = "a byte is not UTF-8, the encoding of the rest. Retype that line's letters."
                    raise self.attempt.error(problem, line_at_fault) from None
                self._code_page = self.attempt.source.encoding or self._detect(piece, line_at_fault)
            else:
                self._is_utf8 = True
                return piece.replace(codecs.BOM_UTF8, b"")
        try:
            return piece.decode(self._code_page).encode()
        except (UnicodeError, LookupError) as error:
            line += piece.count(b"\n", 0, getattr(error, "start", 0))
            mend = setting("encoding", "cp1252", "gb18030", "cp1251")
            raise self.attempt.error(f"the text is not {self._code_page}. {mend}", line) from None

    def _detect(self, piece: bytes, line: int) -> str:
        sample = b"\n".join([row for row in piece.split(b"\n") if not row.isascii()][:200])[:100_000]
        sample = sample[: sample.rfind(b"\n")] if len(sample) == 100_000 else sample
        readings = {page: text for page in _CODE_PAGES if (text := _decoded(sample, page))}
        if b"\0" in piece[:1024] or not readings:
            raise self.attempt.no_table("it is not text, Excel or Parquet. Export it as CSV in UTF-8.")
        local = _EAST_ASIAN.get(self.attempt.timezone)
        named = next((page for page, text in readings.items() if has_foreign_name(text[:2000])), None)
        page = named or (local if local in readings else None)
        if page:
            evidence = "its column names show" if named else f"is usual in {self.attempt.timezone}"
            self.attempt.found("encoding", page, f"The text is read as {page}, as {evidence}.")
            return page
        self.guess = _likeliest(sample, list(readings))
        return self.guess


def _likeliest(sample: bytes, pages: list[str]) -> str:
    """Western text has its accents singly among plain letters; the rest is left to charset-normalizer."""
    if "cp1252" in pages and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else pages[0]


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _partly_utf8(piece: bytes) -> bool:
    """Whether most of the bytes beyond ASCII do form UTF-8, which a code page's seldom do."""
    text = piece[: limits.MB].decode(errors="replace")
    faults = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - faults > 4 * faults


def _bare_utf16(head: bytes) -> str | None:
    even = head[:200:2]
    odd = head[1:200:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
            return name
    return None


def _unix_lines(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _last_row_end(data: bytes) -> int:
    """Where the last line ends that is not inside quotes."""
    last = cut = data.rfind(b"\n") + 1
    if b'"' not in data:
        return last
    quotes = data.count(b'"', 0, cut)
    for _ in range(100):
        if quotes % 2 == 0:
            return cut if cut or len(data) < limits.LINE_BYTES else last
        earlier = data.rfind(b"\n", 0, cut - 1) + 1
        quotes -= data.count(b'"', earlier, cut)
        cut = earlier
    return last
