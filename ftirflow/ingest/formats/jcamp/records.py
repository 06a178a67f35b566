"""A JCAMP-DX file as blocks of labelled records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

from ftirflow.ingest.formats.shared.records import (
    MOST_MEMBERS,
    check_count,
    corrupt,
    decoded,
    number_in,
    text_bytes,
    truncated,
)

_TABLES = ("XYDATA", "XYPOINTS", "DATATABLE", "PEAKTABLE", "PEAKASSIGNMENTS")
_INHERITED = ("DATE", "TIME", "LONGDATE", "SPECTROMETERDATASYSTEM", "ORIGIN", "OWNER")
_MOST_LABELS = 10_000  # different ones in a block
_DEEPEST = 32
_COMMENT = re.compile(rb"\$\$[^\n]*")
_DATE = re.compile(r"(\d{1,4}) ?[/.-] ?(\d{1,2}) ?[/.-] ?(\d{1,4})(?!\d)")
_TIME = re.compile(
    r"(\d\d?): ?(\d\d?)(?:[:.] ?(\d\d?)(?:[.,]\d+)?)? *([AP]M)? *(?:([+-])(\d\d):?(\d\d))?", re.I
)


@dataclass(slots=True)
class Section:
    """What lies between a TITLE and its END, or one page of n-tuples."""

    header: dict[str, str]  # by label, without case, blanks, "-", "/" and "_"
    tables: list[tuple[str, bytes]] = field(default_factory=list)  # label; form and lines
    closed: bool = False


def read_sections(data: bytes) -> list[Section]:
    """Return every block and page, in the file's order."""
    text = text_bytes(data)
    sections: list[Section] = []
    opened: list[Section] = []
    for label, value in _records(text):
        if label == "END":
            if opened:
                opened.pop().closed = True
            continue
        if not opened and sections and label != "TITLE":
            continue
        if not opened or (label == "TITLE" and label in opened[-1].header):
            if opened and opened[-1].tables:  # only a link block holds others: an END is missing
                opened.pop().closed = True
            outer = opened[-1].header if opened else {}
            opened.append(Section({key: outer[key] for key in _INHERITED if key in outer}))
            sections.append(opened[-1])
            check_count(len(opened), _DEEPEST, "levels of blocks")
        section = opened[-1]
        if label == "DATATABLE":
            sections.append(Section(dict(section.header), [(label, value)], closed=True))
            check_count(len(sections) * len(section.header), 4 * MOST_MEMBERS, "page labels")
        elif label in _TABLES:
            section.tables.append((label, value))
        else:
            value = _COMMENT.sub(b"", value) if b"$$" in value else value
            section.header[label] = decoded(b" ".join(value.split()))
    for section in sections:
        check_count(len(section.header) + 1, _MOST_LABELS, "labels in a block")
    _check_complete(text, sections, opened)
    return sections


def _check_complete(text: bytes, sections: list[Section], opened: list[Section]) -> None:
    """Some programs leave out the last END. That is accepted where nothing else can be missing."""
    if not sections:
        raise corrupt("it has no JCAMP-DX record")
    check_count(len(sections), MOST_MEMBERS, "blocks")
    for section in opened:
        if section.tables:
            complete = "NPOINTS" in section.header and text.endswith(b"\n")
        else:
            blocks = number_in(section.header.get("BLOCKS", ""))
            complete = "ENDNTUPLES" in section.header or 0 < (blocks or 0) < len(sections)
        if not complete:
            raise truncated("the file ends before its ##END=")


def _records(text: bytes) -> Iterator[tuple[str, bytes]]:
    """A record starts with "##" at the start of a line, and runs up to the next."""
    before, *pieces = text.split(b"##")
    record: list[bytes] = []
    before = b"\n" + before
    for piece in [*pieces, None]:
        if piece is None or before.rstrip(b" \t").endswith(b"\n"):
            if record:
                label, equals, value = b"##".join(record).partition(b"=")
                name = label.translate(None, b" \t\n-/_").upper().decode("latin-1")
                if name and (equals or name == "END"):
                    yield name, value
            record = [piece or b""]
        elif record:
            record.append(piece)
        before = piece or b""


def acquired(header: dict[str, str]) -> str:
    """Return the time of a block as ISO 8601, or "" if it has none that is unambiguous."""
    text = header.get("LONGDATE") or header.get("DATE", "")
    if not (date := _DATE.search(text)):
        return ""
    a, b, c = map(int, date.groups())
    # The standard has the year first. Other orders count only if just one of them is a date.
    days = _days([(a, b, c)]) or _days([(c, b, a), (c, a, b)])
    if len(days) != 1:
        return ""
    moment = days.pop()
    if time := _TIME.search(f"{text[date.end() :]} {header.get('TIME', '')}"):
        hour, minute, second, half, sign, hours, minutes = time.groups("")
        try:
            offset = timedelta(hours=int(sign + hours), minutes=int(sign + minutes)) if sign else 0
            moment = moment.replace(
                hour=int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour),
                minute=int(minute),
                second=int(second or 0),
                tzinfo=timezone(offset) if isinstance(offset, timedelta) else None,
            )
        except ValueError:
            return ""
    return moment.isoformat()


def _days(orders: list[tuple[int, int, int]]) -> set[datetime]:
    days = set()
    for year, month, day in orders:
        year += 0 if year > 999 else 1900 if year >= 60 else 2000
        try:
            days.add(datetime(year, month, day))
        except ValueError:
            continue
    return days
