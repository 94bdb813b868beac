import os
import random
import signal
import subprocess
import sys
import threading

import joblib
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import stressopt as so
from tests.support import funds, pricers
from tests.support.books import hedged_book, standard_normal


def everything(n_jobs):
    def pricer(row):
        return row[0] ** 3 - 2 * np.abs(row[1])

    slow, normal = so.Function(pricer, ["A", "B"], vectorized=False), standard_normal("AB")
    books, market = (
        {f"book {seed}": hedged_book(1, seed)[0] for seed in range(3)},
        hedged_book(1, 0)[1],
    )
    history = funds.factors()
    return [
        so.value_in_stress(slow, normal, n_jobs=n_jobs).scenario.to_frame(),
        so.compare_models(books, market, n_jobs=n_jobs).scenarios,
        so.backtest_stress_var(
            funds.exposed_funds(history, 3, months=56), history, n_jobs=n_jobs
        ).forecasts,
    ]


def assert_same(found):
    for first, second in zip(everything(1), found, strict=True):
        pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_results_do_not_depend_on_the_number_of_workers():
    assert_same(everything(2))


def test_a_dask_cluster_on_loopback(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    signing = so.Function(lambda x: (tmp_path / str(os.getpid())).touch() or x[:, 0], ["A"])
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        found = everything(-1)
        so.compare_models({"a": signing, "b": signing}, standard_normal("A"), n_jobs=-1)
    assert {each.name for each in tmp_path.iterdir()} - {str(os.getpid())}
    assert_same(found)


def test_an_exception_in_a_worker_keeps_its_scenario():
    model = so.Function(lambda row: 1 / int(row[0] > -2), ["A"], vectorized=False)
    with pytest.raises(so.ModelError, match="ZeroDivisionError") as caught:
        so.value_in_stress(model, standard_normal("A"), n_jobs=2)
    assert caught.value.scenario["A"] <= -2


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_long_run_shows_progress_and_stops_cleanly_on_ctrl_c(write, jobs):
    source = (
        "import time, stressopt as so\nbook = so.Function(lambda x: time.sleep(0.01) or x[0], "
        "['A', 'B'], False)\n"
    )
    book, cov = write("slow.py", source), write("cov.csv", ",A,B\nA,1,0\nB,0,1\n")
    words = [
        sys.executable,
        "-m",
        "stressopt",
        "worst",
        f"{book}:book",
        "--cov",
        cov,
        "--jobs",
        jobs,
        "--csv",
        cov.with_name("out.csv"),
    ]
    with subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        # A notice of how long the run will take may come first.
        progress = next(line for line in process.stderr if "will call" not in line)
        process.send_signal(signal.SIGINT)
        output, rest = process.communicate(timeout=60)
    assert "Scenarios priced" in progress
    assert (process.returncode, output) == (130, "")
    assert "Interrupted" in rest and "Traceback" not in rest
    assert not cov.with_name("out.csv").exists()


def kinked(x):
    return x[..., 0] ** 3 - 2 * np.abs(x[..., 1])


def worst_of(model, **more):
    return so.value_in_stress(model, standard_normal("AB"), budget=100, **more)


RIGHT = worst_of(so.Function(kinked, ["A", "B"])).loss


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_other_backends(backend):
    model = so.Function(lambda row: kinked(row), ["A", "B"], vectorized=False)
    with joblib.parallel_config(backend=backend):
        found = worst_of(model, n_jobs=2)
    assert found.loss == pytest.approx(RIGHT)
    assert "pickled" not in found.summary()


def test_a_worker_may_write_to_the_models_large_arrays():
    work = np.zeros(200_000)

    def price(x):
        work[: len(x)] = kinked(x)
        return work[: len(x)]

    assert worst_of(so.Function(price, ["A", "B"]), n_jobs=2).loss == pytest.approx(RIGHT)


def locking_after_its_first_call():
    held = []

    def price(x):
        held.append(threading.Lock())
        return kinked(x)

    return so.Function(price, ["A", "B"])


def test_a_pricer_that_cannot_be_pickled_once_it_has_been_called():
    model = locking_after_its_first_call()
    first = worst_of(model, n_jobs=2)
    model.revalue({"A": 0, "B": 0})
    second = worst_of(model, n_jobs=2)
    assert [first.loss, second.loss] == pytest.approx([RIGHT, RIGHT])
    assert "one-worker" in {each.code for each in second.findings} - {
        each.code for each in first.findings
    }


def test_results_that_cannot_come_back_from_a_worker():
    models = {name: locking_after_its_first_call() for name in "ab"}
    with pytest.warns(UserWarning, match="cannot be pickled"):
        table = so.compare_models(models, standard_normal("AB"), n_jobs=2).table
    assert table["loss"].tolist() == pytest.approx([RIGHT, RIGHT], rel=1e-3)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_retries_in_workers_count_against_a_budget(tmp_path, backend):
    def flaky(row):
        with (tmp_path / "calls").open("a") as log:
            log.write(".")
        if random.Random((tmp_path / "calls").stat().st_size).random() < 0.25:
            raise OSError("busy")
        return kinked(row)

    with joblib.parallel_config(backend=backend):
        found = worst_of(so.Function(flaky, ["A", "B"], False, retries=12), n_jobs=2)
    assert found.loss == pytest.approx(RIGHT, rel=1e-2)
    assert 70 < (tmp_path / "calls").stat().st_size <= 100


def ran_alone(result):
    return "one-worker" in {each.code for each in result.findings}


@pytest.mark.parametrize("budget", [None, 100])
@pytest.mark.parametrize("cached", [False, True])
def test_a_modules_variable_that_workers_lack(monkeypatch, tmp_path, budget, cached):
    monkeypatch.setattr(pricers, "SIZE", 5)

    def price(x):
        return pricers.SIZE * (x[:, 0] ** 3 - 2 * np.abs(x[:, 1]))

    model = so.Function(price, ["A", "B"], cache=tmp_path / "prices.db" if cached else None)
    found = so.value_in_stress(model, standard_normal("AB"), budget=budget, n_jobs=2)
    assert found.loss == pytest.approx(5 * RIGHT, rel=1e-3) and ran_alone(found)
    with pytest.warns(UserWarning, match="other prices in a worker"):
        both = so.compare_models({"a": model, "b": model}, standard_normal("AB"), n_jobs=2)
    assert both.table["loss"].tolist() == pytest.approx([5 * RIGHT] * 2, rel=1e-3)


@pytest.mark.parametrize("is_copied", [False, True])
def test_noise_keeps_its_workers_unless_each_would_draw_the_same(tmp_path, is_copied):
    own = np.random.default_rng(0)

    def price(x):
        with (tmp_path / "calls").open("a") as log:
            log.write(".")
            log.flush()
            rng = own if is_copied else np.random.default_rng(log.tell())
        return x[:, 0] + 1e-3 * rng.uniform(size=len(x))

    model = so.Function(price, ["A", "B"])
    assert ran_alone(so.value_at_risk(model, standard_normal("AB"), n_jobs=2)) == is_copied


def test_a_budget_does_not_trust_a_package_whose_settings_workers_lack():
    def price(x):
        return (ql.Settings.instance().evaluationDate.year() - 2000) * x[:, 0]

    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql.Date(1, 6, 2005)
        model = so.Function(price, ["A"])
        found = so.value_in_stress(model, standard_normal("A"), radius=2, budget=60, n_jobs=2)
    assert found.loss == pytest.approx(10, rel=1e-3) and ran_alone(found)
