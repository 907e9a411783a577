"""The README and the manual point at things that exist."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import stormfit
from stormfit.cli.main import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_files_and_options_exist(page):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for name in re.findall(
        r"(?<![\w/])(?:data|fits|benchmarks|notebooks)/[\w-]+\.(?:csv|toml|py|ipynb)", text
    ):
        assert (ROOT / name).exists()
    commands = typer.main.get_command(app).commands
    for line in re.findall(r"^    stormfit (.*)", text, re.MULTILINE):
        name, *words = shlex.split(line)
        known = {option for parameter in commands[name].params for option in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= known


def test_every_public_name_is_on_the_python_page():
    words = set(re.findall(r"\w+", (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")))
    assert set(stormfit.__all__) <= words
