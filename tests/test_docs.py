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


def test_the_api_page_lists_exactly_the_public_names():
    sections = re.findall(
        r"## `(\S+)`\n(.*?)(?=\n## |\Z)", PAGES[ROOT / "docs" / "api.md"], re.S
    )
    assert len(sections) >= 11
    for package, text in sections:
        listed = re.findall(
            r"`(\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", text, re.M))
        )
        assert sorted(listed) == sorted(importlib.import_module(package).__all__), (
            package
        )


def test_each_call_in_an_example_fits_its_signature():
    packages = re.findall(r"^## `(\S+)`", PAGES[ROOT / "docs" / "api.md"], re.M)
    modules = {package: importlib.import_module(package) for package in packages}
    public = {
        name: getattr(module, name)
        for module in modules.values()
        for name in module.__all__
    }
    checked = 0
    for package, module in modules.items():
        known = public | {name: getattr(module, name) for name in module.__all__}
        for code in re.findall(
            r"Example:\s+`([^`]+)`",
            PAGES[ROOT / "docs" / "reference" / f"{package}.md"],
        ):
            for call in ast.walk(
                ast.parse(
                    f"{code}: ..."
                    if code.startswith("class") and ":" not in code
                    else code
                )
            ):
                called = known.get(getattr(getattr(call, "func", None), "id", None))
                if callable(called) and not any(
                    isinstance(each, ast.Starred) for each in call.args
                ):
                    try:
                        inspect.signature(called).bind(
                            *call.args, **{each.arg: each for each in call.keywords}
                        )
                    except TypeError as error:
                        pytest.fail(f"{code}: {error}")
                    checked += 1
    assert checked > 200


def test_every_link_leads_somewhere_and_every_config_is_mentioned():
    for page, text in PAGES.items():
        for target in re.findall(
            r"\]\(([^)#]+)[^)]*\)", re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.S)
        ):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    for name in bundled_configs():
        assert name.removeprefix("periodic") in PAGES[ROOT / "docs" / "configs.md"]


@pytest.mark.filterwarnings("ignore::wwtjax.InputWarning")
def test_a_users_own_plant_runs_from_the_manual_alone(study, tmp_path):
    for name, text in re.findall(
        r"```\w+\n# (\S+)\n(.*?)```", PAGES[ROOT / "docs" / "plants.md"], re.S
    ):
        (tmp_path / name).write_text(text)
    result = study(tmp_path / "plant.toml")
    assert result.series["series"]["SO3"].mean() == pytest.approx(1.5, abs=0.02)
    assert result.cases["default"]["EQI"] < 0.2 * result.cases["default"]["IQ"]
