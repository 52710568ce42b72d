"""One page with every table and figure of the five papers, from their validation."""

import re
from pathlib import Path

PAPERS = "periodic-control", "wasting", "sbr", "kbmopso", "ipi"
_LIST = re.compile(r"^## Every table and figure\n(?P<body>.*?)(?=^## |\Z)", re.S | re.M)


def pages(docs: Path) -> dict[str, list[str]]:
    page = [
        "# The five papers",
        (
            "Every table and figure of the five published methods: whether it is"
            " reproduced, by how much ours differs, or why it cannot be. Each heading"
            " leads to the figures themselves, and to what was fitted or assumed."
        ),
    ]
    for paper in PAPERS:
        text = (docs / "validation" / f"{paper}.md").read_text("utf-8")
        title, source = text.split("\n\n")[:2]
        listed = _LIST.search(text)["body"].strip()
        page += [
            f"## [{title.removeprefix('# ')}]({paper}.md)",
            source,
            listed.replace("](#", f"]({paper}.md#"),
        ]
    return {"validation/papers.md": page}
