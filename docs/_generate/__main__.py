"""Write docs/reference/ from the code: `python docs/_generate`.

With `--check`, fail if that would change anything.
"""

import sys
from pathlib import Path

import keys
import models
import names
import papers

import wwtjax

DOCS = Path(__file__).parents[1]
MARK = "<!-- Written by `python docs/_generate`. Edit its source, not this page. -->\n"

wwtjax.setup()
gaps: list[str] = []
pages = names.pages(DOCS, gaps) | keys.pages(gaps) | models.pages() | papers.pages(DOCS)
for name, parts in pages.items():
    text = MARK + "\n" + "\n\n".join(filter(None, parts)) + "\n"
    path = DOCS / name
    if path.exists() and path.read_text("utf-8") == text:
        continue
    if "--check" in sys.argv:
        gaps.append(f"docs/{name} is out of date. Run `python docs/_generate`.")
    else:
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, "utf-8")
sys.exit("\n".join(dict.fromkeys(gaps)) or 0)
