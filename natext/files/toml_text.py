"""TOML text: reading it within limits, and finding the line of a key."""

from __future__ import annotations

import itertools
import math
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from typing import Any

from natext.errors import InputError
from natext.files.reading import Keys, brief

MAX_KEYS = 40_000
MAX_NESTING = 12

# A string that is not closed ends with its line or the file, so that no text is scanned twice.
_STRING = (
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|\'\'\'(?:[^']++|'(?!''))*+'{0,5}|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?'''
)
_OPAQUE = re.compile(rf"{_STRING}|#[^\n]*", re.DOTALL)
_TOKEN = re.compile(rf"{_STRING}|#[^\n]*|[\[\]{{}}=,\n]|[^\s\[\]{{}}=,#\"']+", re.DOTALL)
_TYPED = re.compile(
    rf"{_STRING}|#[^\n]*|(?P<space>[^\S \t\n]|\u200b)|(?P<minus>−)"
    r"|(?<![\w-])(?P<key>[A-Za-z0-9_-]*+[^\W\x00-\x7f][\w-]*+)(?=[^\S\n]*+[=.\]])"
    r"|(?<![\w-])(?P<word>-?(?i:true|false|inf))(?![\w-])(?=[ \t]*+(?:[,}\]#\n]|\Z))",
    re.DOTALL,
)
_HINTS = {
    "[“”„‘’]": "use straight quotes",
    r"=\s*[-+]?\d+,\d": "write decimals with a point",
    r"(?<![\w.])\.\d|\d\.(?!\d)": "a number needs a digit on each side of its point, as in 0.5",
    r'"[^"]*\\': "write a path with /, or in single quotes",
    r"\{[^}]*$": "a table in {...} must stay on one line; for a longer one, write a heading such as [variables.X]",
    r"=\s*(?!true|false|inf|nan)[^\W\d]": "put text in quotes",
}


def _as_toml(match: re.Match[str]) -> str:
    """What people type where TOML is stricter: bare Greek keys, True and Inf, and spaces or minus signs of print."""
    if match.lastgroup == "word":
        # A heading such as [variables.Inf] names a variable.
        return match[0] if match.string[match.start() - 1] == "." else match[0].lower()
    return {"space": " ", "minus": "-", "key": f'"{match[0]}"'}.get(match.lastgroup or "", match[0])


def _float(digits: str) -> float:
    value = float(digits)
    is_lost = not value and digits.lower().partition("e")[0].strip("+-0._")
    if is_lost or (math.isinf(value) and "inf" not in digits):
        raise OverflowError(digits)
    return value


def _refuse(text: str, position: int, reason: str) -> InputError:
    return InputError(f"line {text.count(chr(10), 0, position) + 1}: {reason}")


def _require_modest(text: str) -> None:
    """Refuse what would cost tomllib far more memory or stack than the text's size."""
    bare = _OPAQUE.sub(lambda match: "_" * (match[0][0] != "#") + "\n" * match[0].count("\n"), text)
    if found := re.search(r"(?:\.[ \t]*+[\w-]++[ \t]*+){4}", bare):
        raise _refuse(bare, found.start(), "a dotted key has more than the limit of 4 parts")
    if found := re.search(r"(?<!\w)\w{401}", bare):
        raise _refuse(bare, found.start(), "a number or key is longer than the limit of 400 characters")
    keys = re.finditer(r"=|\{|^[ \t]*+\[[^,\n]*+$", bare, re.MULTILINE)
    if found := next(itertools.islice(keys, MAX_KEYS, None), None):
        raise _refuse(bare, found.start(), f"this passes the limit of {MAX_KEYS} keys and tables")
    depth = 0
    for found in re.finditer(r"\[[^\[\]{}]*+\]|([\[{])|([\]}])", bare):
        depth += bool(found[1]) - bool(found[2])
        if depth > MAX_NESTING:
            raise _refuse(bare, found.start(), f"brackets are nested deeper than the limit of {MAX_NESTING}")


def parse_toml(text: str) -> dict[str, Any]:
    text = _TYPED.sub(_as_toml, unicodedata.normalize("NFC", text))
    _require_modest(text)
    try:
        return tomllib.loads(text, parse_float=_float)
    except OverflowError as error:
        raise _refuse(text, text.find(str(error)), f"{error} is beyond the range of floating point") from None
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).rpartition(" (at ")
        lines = text.rstrip().split("\n")
        number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[number - 1].strip()
        if reason.startswith(("Cannot overwrite", "Duplicate", "Cannot declare")):
            hint = "; a key or heading is given twice"
        else:
            hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line[:500])), "")
        raise InputError(
            f"line {number}: not valid TOML: {reason[:1].lower()}{reason[1:200]}, in {brief(line)}{hint}"
        ) from None


def _places(text: str) -> Iterator[tuple[Keys, int]]:
    """Each heading, key and list item of valid TOML, with its position."""
    heading: Keys = ()
    path: Keys = ()
    words: list[str] = []
    stack: list[tuple[str, Keys]] = []
    repeats: dict[Keys, int] = {}
    state = "key"
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#" or (token == "\n" and stack):
            continue
        if token == "\n":
            state = "key"
        elif state in ("key", "heading", "repeated") and token not in "]}=":
            if token == "[":
                state = "heading" if state == "key" else "repeated"
            else:
                words += [token[1:-1]] if token[0] in "\"'" else filter(None, token.split("."))
        elif state in ("heading", "repeated"):
            heading, words = tuple(words), []
            if state == "repeated":
                repeats[heading] = repeats.get(heading, -1) + 1
                heading += (repeats[heading],)
            state = "value"
            yield heading, match.start()
        elif token == "=":
            path, words, state = (*(stack[-1][1] if stack else heading), *words), [], "value"
            yield path, match.start()
        elif token in "]}":
            path, state = stack.pop()[1] if stack else path, "value"
        elif token == "," and stack[-1][0] == "{":
            state = "key"
        elif token == ",":
            path, state = (*path[:-1], int(path[-1]) + 1), "item"
        else:
            if state == "item":
                yield path, match.start()
            state = {"[": "item", "{": "key"}.get(token, "value")
            if token in "[{":
                stack.append((token, path))
                path += (0,) * (token == "[")


def line_of(text: str, keys: Keys) -> int | None:
    """The line of the value that the keys lead to, or of the nearest thing that holds it."""
    text = _TYPED.sub(_as_toml, unicodedata.normalize("NFC", text))
    best, position = 0, None
    for path, start in _places(text):
        # Keys may be in any letter case, but the names of variables and definitions are exact.
        agree = (
            a == b or (level != 1 and str(a).lower() == str(b).lower())
            for level, (a, b) in enumerate(zip(path, keys, strict=False))
        )
        if (shared := sum(itertools.takewhile(bool, agree))) > best:
            best, position = shared, start
            if best == len(keys):
                break
    return None if position is None else text.count("\n", 0, position) + 1
