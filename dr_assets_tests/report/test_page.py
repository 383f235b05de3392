import shutil

import pytest
from playwright.sync_api import sync_playwright

from dr_assets import query
from dr_assets_tests.support import dr

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on the PATH")
@pytest.mark.parametrize("width", [1280, 375])
def test_the_report_fits_the_screen_offline_and_without_errors(demo, width):
    address, requests, complaints = (demo / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page(
            viewport={"width": width, "height": 800}
        )
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.goto(address)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") >= 12
        titles = page.locator("h2").all_inner_texts()
        assert titles[:6] == [
            "The bid",
            "What the bid assumes",
            "The month so far",
            "What to distrust",
            "Recent events",
            "Accounts",
        ]
        assert titles[-1] == "Methods compared"
        assert page.evaluate(
            "[...document.querySelectorAll('.scroll')].every(t => t.scrollWidth <= t.clientWidth)"
        )
        assert page.locator("figure").count() == page.locator("figure .badge.simulated").count()
        assert "nan" not in page.inner_text("main").lower().split()
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert complaints == []


def test_the_report_says_when_its_inputs_have_changed(demo_copy):
    (demo_copy / "report.html").unlink()
    settings = demo_copy / "dr.toml"
    settings.write_text(settings.read_text("utf-8").replace("[bids]", "[bids]\nconfidence = 0.8"), "utf-8")
    done = dr("report", "-C", demo_copy)
    assert done.stdout == f"{demo_copy / 'report.html'}\n"
    assert "Run `dr run`" in (demo_copy / "report.html").read_text("utf-8")


def test_the_headline_is_what_the_champion_settled(demo):
    kwh = query(demo, "SELECT sum(reduction_kwh) AS kwh FROM settlements WHERE is_champion").at[0, "kwh"]
    assert f"{kwh:,.0f} kWh</dt><dd>delivered in" in (demo / "report.html").read_text("utf-8")
