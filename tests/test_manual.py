"""Each page of the manual is followed as its reader would, in a folder of its own.

No page or block is listed here. A fenced block is taken by its kind:

    starting `# name.ext`   is saved under that name; a config is run in the end
    python                  is run, with the names of the page's earlier blocks
    sh                      has its commands run
    toml                    is run if it names a study; a fragment is put into a
                            config that it fits, which is then checked and built
    text starting `$ `      is a command and what it prints; other text is a table

One that cannot run here follows `<!-- not run: the reason -->`. The commands in such a
block, and those within sentences, are checked as far as that goes without running them.
"""

import ast
import dataclasses
import fnmatch
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
import tomli_w
import typer
from typer.testing import CliRunner

import wwtjax
from wwtjax import _experiment, studies
from wwtjax._bundled import bundled_configs
from wwtjax.cli import app
from wwtjax.config import StudyConfig
from wwtjax.optimize import _calibrate

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if page.parent.name != "reference"  # generated; test_docs.py checks its examples
]

FENCE = re.compile(
    r"(?:^<!-- not run(?P<reason>[^>]*)-->\n+)?"
    r"^(?P<indent> *)```(?P<language>\w*)\n(?P<code>.*?)^ *```",
    re.DOTALL | re.MULTILINE,
)
IN_A_SENTENCE = re.compile(r"`((?:wwtjax|python|pytest)\s[^`]+)`")

# The most that a config's key may be, in every study and then in a comparison.
CEILINGS = {"training.steps": 2, "sweep.samples": 4, "sweep.seeds": 2}
COMPARISON_CEILINGS = {
    "protocol.days": 1,
    "protocol.scored_days": 1,
    "protocol.warmup_days": 1,
    "refinement": 1,
    "training.days": 1,
    "training.episodes": 2,
    "cases.*.samples": 100,
}
MOST_STEPS = 2  # of a training in Python, and of a fit
LONG = 100  # days, from which a run in Python is shortened
SHORTER = 13  # times: a year becomes four weeks


@dataclasses.dataclass
class Block:
    line: int
    language: str
    code: str
    excuse: str | None  # why it is not run

    @property
    def file(self):
        named = re.match(r"# (?P<name>\S+\.\w+)\n", self.code)
        return named and Path(named["name"])


def blocks_in(text):
    blocks = []
    for fence in FENCE.finditer(text):
        line = text.count("\n", 0, fence.start("code")) + 1
        code = re.sub(f"(?m)^{fence['indent']}", "", fence["code"])
        excuse = fence["reason"] and fence["reason"].strip(": ")
        blocks.append(Block(line, fence["language"], code, excuse))
    return blocks


def commands_in(script):
    """Each command's words, without the program's folder."""
    for line in script.replace("\\\n", "").splitlines():
        for command in line.split("&&"):
            if words := shlex.split(command, comments=True):
                yield [Path(words[0]).name, *words[1:]]


def flattened(table, prefix=""):
    for name, value in table.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def shortening(config):
    """Changes that make a study brief. A comparison keeps its first and last case."""
    ceilings, changes = CEILINGS, {}
    if config.study == "comparison":
        ceilings = CEILINGS | COMPARISON_CEILINGS
        changes["only"] = list(config.only or config.cases)[-1:]
    for key, value in flattened(config.model_dump(exclude_none=True)):
        for pattern, ceiling in ceilings.items():
            if fnmatch.fnmatchcase(key, pattern) and value > ceiling:
                changes[key] = ceiling
    return changes


def shortened_python(block, page):
    """The block's code, with few steps of training and with weeks for years."""
    tree = ast.parse("\n" * (block.line - 1) + block.code)
    for call in ast.walk(tree):
        if not isinstance(call, ast.Call):
            continue
        function = ast.unparse(call.func).rpartition(".")[2]
        arguments = {keyword.arg: keyword.value for keyword in call.keywords}
        if function in ("generate", "last") and call.args:
            arguments["days"] = call.args[0]
        days, steps = arguments.get("days"), arguments.get("steps")
        if isinstance(days, ast.Constant) and days.value > LONG:
            days.value //= SHORTER
        if isinstance(steps, ast.Constant) and function == "train":
            steps.value = min(steps.value, MOST_STEPS)
    return compile(tree, str(page), "exec")


def merged(table, fragment):
    """A table with a `type` or a `preset` takes the place of the one that was there."""
    whole = dict(table)
    for key, value in fragment.items():
        both_tables = isinstance(value, dict) and isinstance(table.get(key), dict)
        if both_tables and value.keys().isdisjoint({"type", "preset"}):
            value = merged(table[key], value)
        whole[key] = value
    return whole


class Reader:
    """Follows one page in the working folder."""

    def __init__(self, page, monkeypatch):
        self.page = page
        self.text = page.read_text("utf-8")
        self.names = {"__name__": "__main__"}
        self.not_yet_run = set()  # configs that the page has had saved
        self.excerpts = []  # the page's fragments so far, each within its config
        self.load_config = studies.load_config
        monkeypatch.setattr(studies, "load_config", self.load_shortened)
        monkeypatch.setattr(_experiment, "load_config", self.load_shortened)
        monkeypatch.setattr(_calibrate, "_MOST_EVALUATIONS", MOST_STEPS)

    def load_shortened(self, source, settings=(), influent=None):
        self.not_yet_run.discard(str(source))
        changes = shortening(self.load_config(source, settings, influent))
        if isinstance(settings, dict):
            return self.load_config(source, settings | changes, influent)
        typed = [f"{key}={value!r}" for key, value in changes.items()]
        return self.load_config(source, [*settings, *typed], influent)

    def read(self):
        for block in blocks_in(self.text):
            try:
                self.follow(block)
            except Exception as error:
                error.add_note(f"In {self.page.name}, line {block.line}.")
                raise
        for config in sorted(self.not_yet_run):
            self.run(["wwtjax", "run", config])
        for script in IN_A_SENTENCE.findall(FENCE.sub("", self.text)):
            self.check(script.replace("\n", " "))

    def follow(self, block):
        if block.excuse is not None:
            assert block.excuse, "Give the reason: <!-- not run: why -->"
            if block.language == "sh":
                self.check(block.code)
        elif block.file or block.language == "toml":
            self.save(block)
        elif block.language == "python":
            exec(shortened_python(block, self.page), self.names)
        elif block.language == "sh":
            for words in commands_in(block.code):
                self.run(words)
        elif block.code.startswith("$ "):
            command, _, shown = block.code.removeprefix("$ ").partition("\n")
            assert self.run(shlex.split(command)).strip() == shown.strip()
        else:
            Path("table.txt").write_text(block.code, "utf-8")
            self.run(["wwtjax", "inspect", "table.txt"])

    def save(self, block):
        file = block.file or Path(f"line-{block.line}.toml")
        file.write_text(block.code, "utf-8")
        if block.language == "toml":
            table = tomllib.loads(block.code)
            if "study" in table:
                self.not_yet_run.add(str(file))
            else:
                self.build_in_some_config(table)

    def run(self, words):
        assert words[0] == "wwtjax", "Mark what cannot run: <!-- not run: why -->"
        outcome = CliRunner().invoke(app, words[1:], catch_exceptions=False)
        assert outcome.exit_code == 0, f"{shlex.join(words)}\n{outcome.output}"
        return outcome.stdout

    def check(self, script):
        """The project's paths exist, options are known, and a bundled config loads."""
        for program, *words in commands_in(script):
            for word in words[:1]:
                if word.startswith(("experiments/", "tests/", "docs/")):
                    assert (ROOT / word).exists(), script
            if program != "wwtjax" or len(words) < 2:
                continue
            command = typer.main.get_command(app).commands[words[0]]
            given = command.make_context(words[0], words[1:]).params
            name = given.get("config") or given.get("name")
            if name and re.fullmatch(r"[a-z0-9-]+", name):
                varied = [f"sweep.vary.{each}" for each in given.get("vary") or ()]
                settings = [*(given.get("settings") or ()), *varied]
                self.load_config(name, settings, given.get("influent"))

    def build_in_some_config(self, fragment):
        """The barest is tried first, then the page's own, then those that it names."""
        bundled = bundled_configs()
        hosts = {"an empty simulation": {"study": "simulation"}}
        hosts |= {f"the page's config {n}": x for n, x in enumerate(self.excerpts, 1)}
        for name in sorted(bundled, key=lambda name: name not in self.text):
            hosts[name] = tomllib.loads(bundled[name].read_text("utf-8"))
        refusals = []
        for name, host in hosts.items():
            whole = merged(host, fragment)
            Path("host.toml").write_text(tomli_w.dumps(whole), "utf-8")
            try:
                config = self.load_config("host.toml")
                if type(config).parts is not StudyConfig.parts:
                    config.parts(None)
            except wwtjax.InputError as error:
                refusals.append(f"In {name}: {error}")
            else:
                self.excerpts.append(whole)
                return
        raise AssertionError("No config takes this.\n" + "\n".join(refusals))


@pytest.fixture(scope="module")
def own_files(tmp_path_factory):
    """The files that the manual takes its reader to have."""
    folder = tmp_path_factory.mktemp("own")
    days = np.arange(14 * 24 + 1) / 24
    swing = 1 + 0.2 * np.sin(2 * np.pi * days)

    def table(means):
        columns = {name: mean * swing for name, mean in means.items()}
        return pd.DataFrame({"Time (d)": days, **columns})

    influent = table({"Flow (m3/d)": 18000, "COD (mg/L)": 380, "NH4-N (mg/L)": 30})
    influent.to_excel(folder / "my-plant.xlsx", index=False)
    for name in ("my-plant.csv", "inlet.csv", "storm.csv"):
        influent.to_csv(folder / name, index=False)
    day = table({"Flow (m3/d)": 10000, "BOD5 (mg/L)": 130})[:25]
    day.to_csv(folder / "my-day.csv", index=False)
    operations = table({"KLa5": 120, "Qa (m3/h)": 770, "FIT-501": 385})
    operations.to_csv(folder / "operations.csv", index=False)
    table({"SNH5": 2, "AIT-305": 1.5}).to_csv(folder / "scada.csv", index=False)
    laboratory = table({"COD": 48, "NH4-N": 2})[::24]
    laboratory.to_excel(folder / "laboratory.xlsx", index=False)
    records = ROOT / "tests" / "data" / "records"
    shutil.copy(records / "two-row-heading.csv", folder / "plant.csv")
    return folder


@pytest.fixture
def read(own_files, tmp_path, monkeypatch, unoptimised):
    matplotlib.use("agg")
    shutil.copytree(own_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda page: Reader(page, monkeypatch).read()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::wwtjax.InputWarning")
@pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)
def test_a_page_can_be_followed(page, read, tmp_path):
    read(page)
    if page.parent.name == "guides":  # each ends in a picture
        assert [*tmp_path.rglob("*.png"), *tmp_path.rglob("report.html")]
        assert "![" in page.read_text("utf-8").rpartition("```")[2]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```python\nimport wwtjax\nwwtjax.bsm3()\n```", "bsm3"),
        ("```sh\nwwtjax list && wwtjax run bsm3\n```", "bsm3"),
        ("```sh\npip install .\n```", "Mark what cannot run"),
        ("<!-- not run -->\n```sh\npip install .\n```", "Give the reason"),
        ("<!-- not run: slow -->\n```sh\nwwtjax run bsm1-pi --fast\n```", "fast"),
        ("```toml\n[plant]\nvolumen = [1]\n```", "No config takes"),
        ('```toml\nstudy = "simulation"\ndais = 1\n```', "dais"),
        ("```text\n$ wwtjax list\nbsm3\n```", "bsm3"),
        ("Try `wwtjax run bsm1-pi --set plant.volumen=1`.", "volumen"),
        ("See `python experiments/gone.py`.", "gone"),
    ],
)
def test_a_page_that_is_wrong_fails(text, complaint, read, tmp_path):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(Exception, match=complaint):
        read(tmp_path / "page.md")
