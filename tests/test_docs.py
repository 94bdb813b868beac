"""The code in the README and the docs runs, and the references leave nothing out."""

import re
import shlex

import pytest
import typer

import stressopt as so
from stressopt.cli.app import app
from stressopt.io.samples import as_csv
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("stressopt ")]


@pytest.fixture
def demo_folder(run, tmp_path):
    (tmp_path / "models").symlink_to(ROOT / "models")
    (tmp_path / "stressopt-demo").mkdir()
    for name, text in as_csv().items():
        (tmp_path / "stressopt-demo" / f"simulated-{name}.csv").write_text(text)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_runs(page, demo_folder, capsys):
    exec("\n".join(blocks(page, "python")), {"__name__": "example"})
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "words", [words for page in PAGES for words in commands(page)], ids=lambda w: w[0]
)
def test_commands_run(words, demo_folder, run):
    assert "Notes" in run(*words)


@pytest.mark.parametrize("text", blocks(ROOT / "docs" / "files.md", "csv"))
def test_sample_books_are_read(text, run, write, samples):
    assert run.json("worst", write("shown.csv", text), "--market", samples.market)["loss"] > 0


def test_the_readme_shows_what_the_command_prints(demo_folder, run):
    printed = run(*next(words for words in commands(PAGES[0]) if words[0] == "worst"))
    assert blocks(PAGES[0], "text")[0] in printed


def test_every_public_name_and_flag_is_documented():
    api, flags = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "commands.md"))
    flags += (ROOT / "docs" / "files.md").read_text("utf-8")
    assert [name for name in so.__all__ if name not in api] == ["__version__"]
    options = {
        o for c in typer.main.get_command(app).commands.values() for p in c.params for o in p.opts
    }
    assert {each for each in options if each.startswith("--") and each not in flags} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [each.lower().replace(" ", "-") for each in headings]
