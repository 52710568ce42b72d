"""The manual is true to the product."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import pytest

from wwtjax._bundled import bundled_configs

ROOT = Path(__file__).parents[1]
PAGES = {
    page: page.read_text("utf-8")
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md"))
}
API = PAGES[ROOT / "docs" / "api.md"]


def prose_of(text):
    return re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.S)


def test_the_api_page_lists_exactly_the_public_names():
    sections = re.findall(r"## `(\S+)`\n(.*?)(?=\n## |\Z)", API, re.S)
    assert len(sections) >= 11
    for package, text in sections:
        first_cells = re.findall(r"^\| (`.*?) \|", text, re.M)
        listed = re.findall(r"`(\w+)`", " ".join(first_cells))
        public = importlib.import_module(package).__all__
        assert sorted(listed) == sorted(public), package


def calls_in_examples(package):
    """Each call of a bare name in the package's reference, with its example."""
    page = PAGES[ROOT / "docs" / "reference" / f"{package}.md"]
    for code in re.findall(r"Example:\s+`([^`]+)`", page):
        bare_heading = code.startswith("class") and ":" not in code
        for node in ast.walk(ast.parse(f"{code}: ..." if bare_heading else code)):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                yield node, code


def test_each_call_in_an_example_fits_its_signature():
    own, public = {}, {}
    for package in re.findall(r"^## `(\S+)`", API, re.M):
        module = importlib.import_module(package)
        own[package] = {name: getattr(module, name) for name in module.__all__}
        public |= own[package]
    checked = 0
    for package in own:
        known = public | own[package]
        for call, code in calls_in_examples(package):
            called = known.get(call.func.id)
            starred = any(isinstance(each, ast.Starred) for each in call.args)
            if starred or not callable(called):
                continue
            keywords = {each.arg: each for each in call.keywords}
            try:
                inspect.signature(called).bind(*call.args, **keywords)
            except TypeError as error:
                pytest.fail(f"{code}: {error}")
            checked += 1
    assert checked > 200


def test_every_link_leads_somewhere_and_every_config_is_mentioned():
    for page, text in PAGES.items():
        for target in re.findall(r"\]\(([^)#]+)[^)]*\)", prose_of(text)):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    for name in bundled_configs():
        assert name.removeprefix("periodic") in PAGES[ROOT / "docs" / "configs.md"]
