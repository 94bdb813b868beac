"""Programs written for a release keep working: see `record.py` for how a release is recorded.

A failure here means that the package must change back. Only where a release's result was wrong is
its record edited, by hand, with a line in the upgrade notes.
"""

import json
from contextlib import chdir
from functools import cache
from pathlib import Path

import pytest

import stressopt as so
from tests.release import observe
from tests.release.compare import breaches

RECORDS = {
    path.parent: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("*/record.json"))
}
# A setting that is left out is now told from one that is stated, so its default is "not stated".
# The figures below hold it to its old meaning.
NOW_UNSTATED = {"--distribution": None, "--rate": None, "--smile": None}


def each_of(section):
    """A test for each entry of that section, in each release's record."""
    cases = [
        pytest.param(release, entry, promised, id=f"{release.name} {entry}")
        for release, record in RECORDS.items()
        for entry, promised in record[section].items()
    ]
    assert cases
    return pytest.mark.parametrize(("release", "entry", "promised"), cases)


def assert_kept(entry, promised, seen):
    found = breaches(promised, seen, entry)
    assert not found, "\n".join(found)


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    observe.lay_out(release, RECORDS[release]["files"], tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def evaluator(tmp_path_factory):
    """A release's setup is run once for all of its results."""

    @cache
    def of(release):
        with chdir(tmp_path_factory.mktemp("setup")):
            observe.lay_out(release, RECORDS[release]["files"], Path())
            return observe.evaluator(RECORDS[release]["setup"])

    return of


@each_of("names")
def test_public_names_keep_their_parameters_and_methods(release, entry, promised):
    assert entry in so.__all__
    assert_kept(entry, promised, observe.public_name(entry))


@each_of("flags")
def test_commands_keep_their_flags(release, entry, promised):
    promised = {
        flag: kept | {"default": NOW_UNSTATED[flag]} if flag in NOW_UNSTATED else kept
        for flag, kept in promised.items()
    }
    assert_kept(entry, promised, observe.flags()[entry])


@each_of("results")
def test_results_keep_their_attributes(release, entry, promised, evaluator, folder):
    assert_kept(entry, promised, evaluator(release)(entry))


@each_of("keys")
def test_commands_keep_their_keys(release, entry, promised, folder):
    assert_kept(entry, promised, observe.run_command(entry, observe.outline))


@each_of("figures")
def test_documented_examples_keep_their_figures(release, entry, promised, folder):
    if program := RECORDS[release]["programs"].get(entry):
        assert_kept(entry, promised, observe.run_program(program))
    else:
        assert_kept(entry, promised, observe.run_command(entry, observe.figures))
