import json

import pytest

from natext.cli import main


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code, *capsys.readouterr()


def test_every_example_is_written_and_solves(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [line.split()[0] for line in run(capsys, "example")[1].splitlines()]
    assert "two-moments" in names
    for name in names:
        assert run(capsys, "example", name)[0] == 0
        answer = json.loads(run(capsys, "solve", f"{name}.toml", "--json")[1])
        assert (answer["guarantee"], answer["converged"]) == ("certified", True), name


def test_an_existing_file_is_kept(capsys, tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    status, _, error = run(capsys, "example", "experts", "-o", str(tmp_path / "mine.toml"))
    assert status == 2 and "exists already" in error
    assert (tmp_path / "mine.toml").read_text() == "mine"


def test_a_misspelt_name_gets_the_nearest(capsys):
    status, _, error = run(capsys, "example", "two-moment")
    assert status == 2 and "two-moments" in error
