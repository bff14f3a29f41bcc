"""Each paper's examples, printed against computed.

A paper is a folder with its problem files and a `build.py`, whose `page()` gives the text of its README.md.
"""

import importlib
from collections.abc import Iterable, Sequence
from pathlib import Path

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/build.py"))


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def build(folder: Path):
    return importlib.import_module(f"papers.{folder.name}.build")
