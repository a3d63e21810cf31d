"""The planner's page, in a real browser."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from worn import QUICK, cut, worn_fleet, worn_model

import rul_exp
from rul_exp.commands import predict

HTML = '</script><img src=x onerror="window.ran=1"><b>x'
OFFLINE = "gpu quic background-networking component-update sync".split()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if not path:
        assert not os.environ.get("RUL_EXP_NEEDS_BROWSER"), "there is no chromium on PATH"
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in OFFLINE)]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda r: r.url.endswith("/page.html") or faults.append(r.url))
    yield page
    page.close()
    assert not faults


def show(page):
    page.goto(Path("page.html").resolve().as_uri())


def column(page, number):
    return page.locator(f"#fleet tbody td:nth-child({number})").all_inner_texts()


def test_the_page_sorts_searches_and_keeps_names_as_text(page):
    model, (table, _) = worn_model(), cut(worn_fleet(12, seed=4), 0.3, 1)
    first = model.predict(table, risk=0.1)["unit"][0]
    table = table.replace({"unit": {first: HTML}})
    table.to_csv("now.csv", index=False)
    model.save("model")
    predict.main("model now.csv --page page.html --horizon 10".split())
    answer = model.predict(table, horizon=10, risk=0.1)
    urgent = list(answer["unit"][answer["act_within"] <= 10])
    show(page)

    assert page.inner_text("h1") == f"Act on {len(urgent)} of 12 units within 10 cycles"
    assert f"{answer['p_failure'].sum():.1f} failures" in page.inner_text(".lead")
    assert page.locator("#todo .unit").all_inner_texts() == urgent and urgent[0] == HTML
    assert column(page, 1)[0] == page.inner_text(".card h3") == HTML
    assert page.locator("img").count() == 0 and page.evaluate("window.ran") is None
    assert "vibration" in page.inner_text(".card") and page.locator("#unit-0 svg").count() >= 3

    page.click("th[data-sort=last_key]")
    ages = sorted(answer["time"])
    assert list(map(int, column(page, 5))) == ages
    page.click("th[data-sort=last_key]")
    assert list(map(int, column(page, 5))) == ages[::-1]
    page.fill("#search", "<IMG")
    assert column(page, 1) == [HTML]
    page.fill("#search", answer["unit"].iloc[-1])
    page.click("#fleet tbody button")
    assert page.locator(".card h3").all_inner_texts()[-1] == column(page, 1)[0]

    page.fill("#search", "")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def dated(table):
    """The latest row of each unit is on 1 March 2025."""
    ago = table.groupby("unit")["cycle"].transform("max") - table["cycle"]
    days = pd.Timestamp("2025-03-01") - pd.to_timedelta(ago, unit="D")
    return table.assign(date=days).drop(columns="cycle")


def test_dates_costs_silent_and_failed_units(page):
    model = rul_exp.fit(dated(worn_fleet(20)), *QUICK, "model=history_mlp")
    table = dated(pd.concat([cut(worn_fleet(5, seed=4), 0.5, 0.9)[0], worn_fleet(1, seed=5)]))
    table.loc[table["unit"] == "s4-0", "date"] -= pd.Timedelta(days=90)
    rul_exp.write_page(model, table, "page.html", horizon=14, costs={"lead_time": 3})
    show(page)
    assert page.inner_text("h1").endswith("of 5 units by 2025-03-15")
    assert "horizon: 1 unit" in page.inner_text("header")
    assert "no readings since 2024-12-01" in page.inner_text("#todo")
    due = dict(zip(column(page, 1), column(page, 2), strict=True))
    assert due["s4-0"] == "by 2025-03-04\norder now" and due["s5-0"] == "failed"
    assert "to 2025-03-29" in page.inner_text("#failures")


def test_a_model_without_probabilities_and_a_fleet_without_running_units(page):
    model = rul_exp.fit(
        worn_fleet(15),
        *QUICK,
        "model=history_mlp",
        "loss=mse",
        "calibrator=none",
        "uncertainty=none",
    )
    rul_exp.write_page(model, cut(worn_fleet(6, seed=4), 0.01, 1)[0], "page.html")
    show(page)
    assert "no probabilities" in page.inner_text("header") and len(column(page, 1)) == 6
    rul_exp.write_page(worn_model(), worn_fleet(2, seed=4), "page.html")
    show(page)
    assert page.inner_text("h1") == "No unit is in service" and column(page, 2) == ["failed"] * 2


def test_a_card_draws_the_wear_its_fan_and_the_limit(page):
    table = cut(worn_fleet(20), 0.4, 0.8)[0].rename(columns={"vibration": HTML})
    options = {"wear": HTML, "limit": 4, "test_fraction": 0}
    model = rul_exp.fit(table, "model=wear_path", "data.event=failed", data=options)
    rul_exp.write_page(model, table, "page.html", horizon=10)
    show(page)
    chart = page.locator("#unit-0 figure").first
    assert chart.locator("b").inner_text() == f"Wear: {HTML}"
    assert (
        chart.locator(".range").count() == 2 and chart.locator(".label").text_content() == "limit"
    )
    now, ahead, limit = (chart.locator(k).bounding_box() for k in ("circle", ".ahead", ".mark"))
    assert ahead["x"] == pytest.approx(now["x"], abs=8) and ahead["y"] < limit["y"] < now["y"]
