"""Each guide runs as its reader would run it, in an empty folder."""

import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

from wwtjax.cli import app

GUIDES = sorted((Path(__file__).parents[1] / "docs" / "guides").glob("*.md"))


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_a_guide_runs_and_ends_in_a_picture(guide, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    text, names = guide.read_text("utf-8"), {"__name__": "__main__"}
    for skipped, language, code in re.findall(
        r"(<!-- not run -->\n+)?^```(\w*)\n(.*?)^```", text, re.S | re.M
    ):
        if skipped:
            continue
        if named := re.match(r"# (\S+\.\w+)\n", code):
            Path(named[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, guide.name, "exec"), names)
        elif language == "sh":
            for command in re.findall(r"^wwtjax (.*)", code.replace("\\\n", ""), re.M):
                outcome = CliRunner().invoke(
                    app, shlex.split(command, comments=True), catch_exceptions=False
                )
                assert outcome.exit_code == 0, outcome.output
    assert [*tmp_path.rglob("*.png"), *tmp_path.rglob("report.html")]
    assert "![" in text.rpartition("```")[2]
