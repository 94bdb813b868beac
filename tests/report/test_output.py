import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import stressopt as so
from stressopt.report import files
from tests.support import funds
from tests.support.books import hedged_book, standard_normal

HOSTILE = [
    "</script><img src=x onerror=alert(1)>",
    "[red]a[/]",
    "=1+1",
    "<a href='x'>b</a> %{x} $a$",
]


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        pytest.skip("no Chromium is on the PATH")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def show(browser):
    """Opens a report, and checks that it has no errors, needs no network and draws every chart."""
    context, faults = browser.new_context(offline=True), []

    def opened(path):
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "request",
            lambda sent: (
                sent.url.startswith(("file:", "data:", "blob:")) or faults.append(sent.url)
            ),
        )
        page.goto(path.as_uri())
        page.wait_for_function(
            "[...document.querySelectorAll('.chart')].every(c => c.querySelector('.trace, "
            ".hm, .contour'))"
        )
        assert page.locator(".chart").count() > 0
        return page

    yield opened
    context.close()
    assert faults == []


@pytest.mark.parametrize(
    "command",
    [
        "worst book --market market --sensitivities --diversification --compare delta-gamma",
        "reverse book --market market --loss 2e6 --scenarios 3 --distribution student-t",
        "whatif book --market market --set INDEX=-8% --set YIELD=10bp --history 3",
        "hedge book --market market --with hedges",
        "screen funds --factors factors",
        "backtest funds --factors factors --predictions",
        "allocate funds --factors factors --backtest",
    ],
)
def test_every_command_writes_a_report_and_a_table(run, samples, show, tmp_path, command):
    words = [vars(samples).get(word, word) for word in command.split()]
    printed = run(*words, "--report", "report.html", "--csv", "table.csv")
    text = show(tmp_path / "report.html").inner_text("main")
    assert printed.splitlines()[0] in text
    assert all(each in text for each in ("SHA-256", so.__version__, f"stressopt {words[0]}"))
    assert len(pd.read_csv("table.csv")) > 1


def test_names_stay_text_everywhere(run, write, show, tmp_path):
    history = funds.factors(4).set_axis(HOSTILE, axis=1)
    returns = funds.exposed_funds(history, 4).set_axis(HOSTILE, axis=1)
    greeks = pd.DataFrame(
        {"factor": HOSTILE, "delta": [9, 1, 1, 9], "desk": [*HOSTILE[:3], "\x1b]0;title\x07"]}
    )
    commands = [
        ["screen", write("f.csv", returns.to_csv()), "--factors", write("x.csv", history.to_csv())],
        [
            "worst",
            write("g.csv", greeks.to_csv(index=False)),
            "--cov",
            write("c.csv", history.cov().to_csv()),
        ],
    ]
    for words in commands:
        printed = run(*words, "--report", "report.html", "--csv", "table.csv")
        page = show(tmp_path / "report.html")
        assert all(name in printed and name in page.inner_text("main") for name in HOSTILE)
        assert "\x1b" not in printed
        assert page.locator("main img, main a").count() == 0
        assert any(HOSTILE[3] in each for each in page.locator(".chart text").all_text_contents())
        assert "'=1+1" in pd.read_csv("table.csv").iloc[:, 0].tolist()


def test_three_thousand_funds_can_be_sorted_filtered_and_drawn(show, tmp_path):
    screen = so.stress_var(*funds.universe(3000, 30))
    page = show(so.write_report(screen, tmp_path / "many.html"))
    ranking = page.locator("section").first
    ranking.locator("th", has_text="HRR").click()
    assert (
        ranking.locator("tbody td").first.inner_text() == screen.table["hidden_risk_ratio"].idxmax()
    )
    ranking.locator(".filter").fill("fund 2999")
    assert ranking.locator("tbody tr:not([hidden])").count() == 1
    page.select_option("select", "Fund 0007")
    page.wait_for_selector("text=Return of Fund 0007")


def test_results_plot_and_display_in_a_notebook():
    book, market = hedged_book(2, 0)
    worst, history = so.value_in_stress(book, market), funds.factors()
    screen = so.stress_var(funds.exposed_funds(history, 3), history)
    results = [
        worst,
        so.value_in_stress(so.Linear({HOSTILE[0]: 0.1}), standard_normal(HOSTILE[:1])),
        so.sensitivities(worst),
        so.value_at_risk(so.Linear({"S0000": 1}), market),
        screen,
        so.allocate(screen),
    ]
    for result in results:
        assert len(result.plot().data) > 0
        assert "<table" in result._repr_html_() and "<img" not in result._repr_html_()
    assert len(screen.plot("Fund 0000").data[-1].x) == 36


def test_output_never_replaces_an_input(run, samples, tmp_path):
    before = samples.book.read_text()
    (tmp_path / "link.csv").symlink_to(samples.book)
    words = ["worst", samples.book, "--market", samples.market]
    for flags in (
        ["--csv", "book.csv"],
        ["--report", "link.csv"],
        ["--csv", "a", "--report", "a"],
        ["--csv", "no/a.csv"],
    ):
        assert "Cannot write" in run.error(*words, *flags)
    assert samples.book.read_text() == before


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(files.os, "fsync", full_disk)
    with pytest.raises(so.InputError, match="No space"):
        files.write_whole(tmp_path / "out.csv", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]
