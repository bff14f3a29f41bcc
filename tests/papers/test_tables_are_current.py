import re

import pytest

from papers import FOLDERS, build

NUMBER = re.compile(r"\d+\.\d+(?:e[-+]?\d+)?|\d+e[-+]?\d+")


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_the_page_is_what_the_code_gives(folder):
    stored, fresh = (folder / "README.md").read_text(encoding="utf-8"), build(folder).page()
    assert NUMBER.sub("#", stored) == NUMBER.sub("#", fresh), "run: python -m papers"
    # Another platform may stop anywhere within the default rtol, and then round its last digit the other way.
    assert list(map(float, NUMBER.findall(stored))) == pytest.approx(
        list(map(float, NUMBER.findall(fresh))), rel=2e-4, abs=0
    )
