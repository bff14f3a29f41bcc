"""What doctests cannot check of the manual: its links, its problem files and that it is complete."""

import importlib
import re
from pathlib import Path

import pytest

import natext
from natext.cli import cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def anchors(page):
    return {
        re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", read(page))
    }


def problem_files(page, folder):
    for text in re.findall(r"(?s)```toml\n(.*?)```", read(page)):
        if "[variables]" in text:
            (folder / "problem.toml").write_text(text, encoding="utf-8")
            yield natext.load(folder / "problem.toml")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", read(page)):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            assert not anchor or anchor in anchors(path), (page.name, target, anchor)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in read("README.md")] == []


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r"`(?:natext\.)?(\w+)", read("docs/api.md")))
    assert set(natext.__all__) - listed == set()


def test_the_reference_has_every_command_and_every_option_of_solve():
    text = read("docs/commands.md")
    assert [name for name in cli.list_commands(None) if f"`natext {name}" not in text] == []
    options = {
        option for parameter in importlib.import_module("natext.cli.solve").command.params for option in parameter.opts
    }
    assert set(re.findall(r"`(--[a-z-]+)", text)) == {option for option in options if option.startswith("--")}


def test_problem_files_in_the_manual_load(tmp_path):
    models = [model for page in PAGES for model in problem_files(page, tmp_path)]
    assert len(models) >= 3 and all(model.query is not None for model in models)


def test_the_files_of_the_tutorial_give_its_answers(tmp_path):
    first, last = (model.bounds() for model in problem_files("docs/tutorial.md", tmp_path))
    assert first.upper == pytest.approx(1 / (1 + 15**2), rel=1e-4)
    assert (first.verdict, last.verdict) == ("undecided", "met")
