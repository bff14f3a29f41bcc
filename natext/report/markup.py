"""HTML built so that text stays text: whatever is not already Markup is escaped."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

from natext.report.canvas import short

MOST_ROWS = 200
_LONGEST = 2000
_VOID = frozenset({"img", "meta"})
# Inline, since a notebook has no style sheet of ours and aligns cells to the right.
_CELL = "text-align:left;vertical-align:top;padding-right:1.4em"


class Markup(str):
    """HTML that this package wrote. Operations on it give plain text again, which would be escaped."""


def escaped(value: object) -> str:
    return value if isinstance(value, Markup) else html.escape(short(value, _LONGEST))


def joined(children: Iterable[object]) -> Markup:
    return Markup("".join(escaped(child) for child in children if child is not None))


def tag(name: str, /, *children: object, **attributes: str) -> Markup:
    """An element. Children that are None are left out, and ``class_`` is the attribute ``class``."""
    listed = "".join(f' {key.rstrip("_").replace("_", "-")}="{html.escape(text)}"' for key, text in attributes.items())
    return Markup(f"<{name}{listed}>" + ("" if name in _VOID else f"{joined(children)}</{name}>"))


def code(value: object) -> Markup:
    return tag("code", value)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", text, style=_CELL, scope="col") for text in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell, style=_CELL) for cell in row)) for row in rows[:MOST_ROWS]))
    more = tag("p", f"and {len(rows) - MOST_ROWS} more rows") if len(rows) > MOST_ROWS else None
    return tag("div", tag("table", head, body), more, style="overflow-x:auto")


def folded(summary: str, *children: object) -> Markup:
    return tag("details", tag("summary", summary, style="cursor:pointer;display:list-item"), *children)


def bullets(items: Iterable[object]) -> Markup | None:
    listed = [tag("li", item) for item in items]
    return tag("ul", *listed) if listed else None
