"""The command as a scheduler runs it: into pipes and logs, and judged by its exit status."""

import html
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import stressopt as so
from stressopt.cli.app import app
from stressopt.cli.spelling import respelt
from tests.conftest import ROOT

COMMANDS = typer.main.get_command(app).commands
WORST = ["worst", "greeks.csv", "--cov", "cov.csv"]
MODEL = """
import stressopt as so
book = so.Function(lambda x: 100 * x[:, 0], ["SPX"], cache="prices.db")
"""
EXPORT = "Symbol,Quantity,Last\nINDEX 02/21/2025 4700 P,-2,50\n"
# Interrupts itself as NumPy is looked for, which is where start-up begins to be slow.
INTERRUPTER = """
import signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == "numpy":
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
"""


@pytest.fixture(autouse=True)
def small_book(run, write):
    write("greeks.csv", "factor,delta\nSPX,1e6\n")
    write("cov.csv", ",SPX\nSPX,0.0016\n")


def python(*words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **variables):
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), ".", *sys.path])} | variables
    return subprocess.run([sys.executable, *words], stdout=stdout, stderr=stderr, env=env)


def process(*words, **keywords):
    return python("-m", "stressopt", *words, **keywords)


def outcome(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def page_text(name):
    page = Path(name).read_text("utf-8")
    return html.unescape(page[page.index("<h1") :].split("<script")[0])


def repeat_command(name):
    return shlex.split(re.search(r">stressopt ((?:worst|reverse) [^<]*)<", page_text(name))[1])


def test_a_closed_pipe_hides_no_breach_and_stops_no_file():
    reader, writer = os.pipe()
    os.close(reader)
    outputs = ["--csv", "/dev/stdout", "--report", "page.html"]
    done = process(*WORST, "--limit", "1", *outputs, stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 3
    assert "103,033" in page_text("page.html")


def test_standard_output_is_added_to_a_log(write):
    with (log := write("log", "yesterday\n")).open("a") as file:
        assert process(*WORST, "--csv", "/dev/stdout", stdout=file).returncode == 0
    first, header, *rest = log.read_text().splitlines()
    assert (first, header.split(",")[0]) == ("yesterday", "factor")
    assert "103,033" in "".join(rest)


def test_a_descriptor_from_the_shell_is_added_to(run, write):
    with (log := write("log", "yesterday\n")).open("a") as file:
        run(*WORST, "--csv", f"/dev/fd/{file.fileno()}")
    assert log.read_text().startswith("yesterday\nfactor,")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_standard_output_is_one_line():
    with Path("/dev/full").open("w") as full:
        done = process(*WORST, stdout=full)
    assert done.returncode == 2
    assert done.stderr == b"Error: Cannot write to standard output: No space left on device.\n"


def test_ctrl_c_at_start_up_is_one_line_but_only_for_the_command(write):
    write("sitecustomize.py", INTERRUPTER)
    done = process(*WORST)
    assert (done.returncode, done.stderr) == (130, b"Interrupted.\n")
    program = "try: import stressopt\nexcept KeyboardInterrupt: print('mine')"
    assert python("-c", program).stdout == b"mine\n"


def test_a_report_names_a_file_that_the_locale_cannot():
    Path("greeks.csv").rename(name := os.fsdecode("Bücher.csv".encode()))
    narrow = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = process("worst", name, *WORST[2:], "--report", "page.html", **narrow)
    assert done.returncode == 0
    assert repeat_command("page.html")[1] == "Bücher.csv"


@pytest.mark.parametrize(
    "words",
    [
        "worst {} --cov cov.csv",
        "worst greeks.csv --market A={}",
        "worst greeks.csv --cov cov.csv --csv {}",
        "worst greeks.csv --config {}",
        "screen {} --factors cov.csv",
        "factors {}",
        "demo {}",
    ],
)
def test_too_long_a_name_is_one_line(words, run):
    (line,) = run.error(*words.format("x" * 300).split()).splitlines()
    assert "too long" in line


def test_an_output_keeps_its_mode(run, write):
    write("out.csv", "old").chmod(0o600)
    run(*WORST, "--csv", "out.csv")
    assert Path("out.csv").stat().st_mode & 0o777 == 0o600
    assert "SPX" in Path("out.csv").read_text()


def test_a_read_only_output_is_refused_before_the_work(run, write):
    write("out.csv", "old").chmod(0o444)
    assert "read-only" in run.error("worst", "absent.csv", "--csv", "out.csv")
    assert Path("out.csv").read_text() == "old"


def test_no_output_replaces_the_cache_or_the_config(run, write):
    write("model.py", MODEL)
    write("desk.toml", 'cov = "cov.csv"')
    for name in ("prices.db", "desk.toml"):
        assert "also uses" in run.error(
            "worst", "model.py:book", "--config", "desk.toml", "--csv", name
        )
    assert Path("prices.db").read_bytes().startswith(b"SQLite")


@pytest.mark.parametrize("name", COMMANDS)
def test_a_flag_for_one_value_refuses_two(name, run):
    for each in COMMANDS[name].params:
        if each.param_type_name == "option" and not (each.multiple or each.is_flag):
            flag = each.opts[0]
            assert f"{flag} is given more than once" in run.error(name, flag, 1, f"{flag}=2")


def test_only_a_contradiction_is_refused(run):
    assert "more than once" in run.error("reverse", "--rescale", "--no-rescale")
    run(*WORST, "--json", "--json", "--alpha", 0.9, "--alpha", 0.9)


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_shows_no_python_types(words, run):
    assert not re.search(r"<\w+>|<list|\{\w+", run(*words, "--help"))


@pytest.mark.parametrize("words", ["worst", "screen", "factors", "reverse greeks.csv"])
def test_what_is_missing_is_named(words, run):
    assert "Missing" in run.error(*words.split())


def test_the_reports_command_repeats_the_run(run, write, samples):
    book = write("my box.csv", EXPORT)
    write("desk.toml", 'market = "market.csv"\nas_of = 2024-12-31\nvol-factor = "VOL"')
    flags = [
        "--loss",
        "20k",
        "--scenarios",
        2,
        "--no-rescale",
        "--samples",
        0,
        "--report",
        "a.html",
    ]
    first = run.json("reverse", book, "--config", "desk.toml", *flags)
    assert "my box.csv" in str(first["notes"])
    words = repeat_command("a.html")
    assert "--no-rescale" in words and not {"--rate", "--seed", "--config"} & set(words)
    assert json.loads(run(*words)) == first


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        *((name, name) for name in ("box", "book_0610", "SPX_VIX", "Put Spread", "es_20220610")),
        ("Individual-Positions-2022-06-10-093015", "Individual-Positions-2022-06-10-093015"),
        ("Roe-Positions-2022-06-10", "xxx-Positions-2022-06-10"),
        ("Jane Roe positions", "xxx xxx positions"),
        ("JaneRoe", "xxx"),
        ("JANE ROE", "xxx xxx"),
        ("Zoë_Roe", "xxx_xxx"),
        ("roe_55443322_20220610", "xxx_xxx_20220610"),
        ("export_XXXX1234", "export_xxx"),
    ],
)
def test_only_accounts_and_holders_are_hidden(name, shown, write):
    notes = so.read_positions(write(f"{name}.csv", EXPORT)).attrs["notes"]
    assert {each.partition(": ")[0] for each in notes} == {f"{shown}.csv"}


def test_a_holders_folder_is_hidden(run, write, samples, tmp_path):
    (tmp_path / "Jane Roe").mkdir()
    run("worst", write("Jane Roe/box.csv", EXPORT), "--market", "market.csv", "--report", "a.html")
    assert repeat_command("a.html")[1] == "box.csv"
    assert "Restore them" in page_text("a.html")


DESK = """
market = ["../market.csv"]
as_of = 2024-12-30
rate = 0.03
no-ageing = true
limit = 1e9
window = 24
vol-factor = {INDEX = "VOL"}

[worst]
alpha = 0.95
samples = 0

[reverse]
loss = 1_000_000
no_ageing = false
samples = 0
"""


def test_one_config_serves_several_commands_and_flags_override_it(run, write, samples, tmp_path):
    (tmp_path / "desk").mkdir()
    config = ["book.csv", "--config", write("desk/daily.toml", DESK)]
    flags = "book.csv --market market.csv --as-of 2024-12-30 --vol-factor INDEX=VOL --samples 0"
    worst = f"worst {flags} --rate 1% --no-ageing --limit 1e9 --alpha 0.95"
    assert run.json("worst", *config, "--rate", "1%") == run.json(*worst.split())
    assert run.json("reverse", *config) == run.json(*f"reverse {flags} --rate 3% --loss 1m".split())


def test_the_report_records_the_config(run, write):
    write("desk.toml", "")
    run(*WORST, "--config", "desk.toml", "--report", "a.html")
    assert re.search("desk.toml.*SHA-256 e3b0c44298fc1c14", page_text("a.html"), re.S)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("horizen = 5", "did you mean horizon"),
        ("[wrost]\nalpha = 0.9", "did you mean worst"),
        ("[var]\nloss = 1", "not a flag of var"),
        ("limit = [1, 2]", "limit takes"),
        ("seed = true", "seed takes"),
        ('smile = "no"', "true or false"),
        ("as_of = 2024-01-02\nas-of = 2024-01-03", "twice"),
        ('config = "other.toml"', "cannot name another"),
        ("rate = 2%", "line 1"),
    ],
)
def test_a_wrong_config_is_refused(text, said, run, write):
    write("desk.toml", text)
    error = run.error(*WORST, "--config", "desk.toml")
    assert "desk.toml" in error and said in error


def test_strict_fails_on_a_caution_until_it_is_accepted(run, write):
    assert outcome(*WORST, "--strict").exit_code == 0
    write("cov.csv", ",SPX\nSPX,1\n")
    failed = outcome(*WORST, "--strict", "--json", "--csv", "out.csv")
    cautions = [each for each in json.loads(failed.stdout)["findings"] if each["level"] != "note"]
    assert failed.exit_code == 4 and Path("out.csv").exists()
    assert outcome(*WORST, "--strict", "--limit", 1).exit_code == 3

    accepted = [*WORST, "--strict", *failed.stderr[failed.stderr.index("--accept") :].split()]
    findings = run.json(*accepted)["findings"]
    assert cautions and all(each | {"level": "note"} in findings for each in cautions)
    assert "Caution" in run(*WORST) and "Caution" not in run(*accepted)


def test_only_known_codes_and_ones_own_are_accepted(run):
    assert "did you mean no-variance" in run.error(*WORST, "--accept", "no-varience")
    run(*WORST, "--accept", "own-stale-curve")


@pytest.mark.parametrize(
    ("setting", "flag"),
    [
        ("`rate=`", "--rate"),
        ("`vol_factor=`", "--vol-factor"),
        ("`smile=True`", "--smile"),
        ('`timing="late"`', "--timing late"),
        ("`n_jobs=-1`", "--jobs -1"),
        ("`bounds=`", "--bound"),
        ("`views=[...]`", "--view"),
        ("`ageing=False`", "--no-ageing"),
        ("`window=`", "`window=`"),
    ],
)
def test_settings_are_spelt_as_the_commands_flags(setting, flag):
    assert respelt(f"Give {setting}.", COMMANDS["worst"]) == f"Give {flag}."


def test_every_output_has_the_flag(run, write, samples):
    words = ["worst", write("box.csv", EXPORT), "--market", "market.csv", "--samples", 0]
    for shown in (run(*words, "--report", "a.html"), run(*words, "--json"), page_text("a.html")):
        assert "--vol-factor" in shown and "`vol_factor" not in shown


@pytest.mark.parametrize("flag", ["--limit", "--gap", "--rate", "--as-of", "--radius", "--method"])
def test_a_variable_that_the_shell_left_empty_is_refused(flag):
    result = outcome(*WORST, flag, "")
    assert result.exit_code == 2
    assert "not ''" in result.stderr
