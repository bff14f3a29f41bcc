"""Regenerate the tables and plots of every paper, or of those named: python -m papers [FOLDER...]"""

import sys

from papers import FOLDERS, build

names = [folder.name for folder in FOLDERS]
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"no such paper: {', '.join(sorted(unknown))}; the papers are {', '.join(names)}")
for folder in FOLDERS:
    if folder.name in (sys.argv[1:] or names):
        module = build(folder)
        (folder / "README.md").write_text(module.page(), encoding="utf-8")
        if hasattr(module, "plots"):
            module.plots()
        print(f"wrote papers/{folder.name}/README.md")
