import re

import pytest
from playwright.sync_api import expect
from pricemaker import PricemakerError, rank, report

from browser import CHROMIUM, opened, served
from support import POOL, TWO_BUSES, write_case

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")]


def test_a_new_user_keeps_one_run_from_upload_to_download(warehouse, cli, tmp_path):
    expect.set_options(timeout=45_000)
    with served(warehouse.path) as address, opened(1400) as page:

        def go_to(title):
            page.get_by_role("link", name=title, exact=True).click()
            expect(page.get_by_role("heading", name=title, exact=True)).to_be_visible()

        def shows_the_run():
            expect(page).to_have_url(re.compile(r"run=upload-price-F(&|$)"))
            expect(page.get_by_text("Case upload, run upload-price-F.")).to_be_visible()

        hosts = set()
        page.on("request", lambda request: hosts.add(request.url.split("/")[2]))
        page.goto(address)
        expect(page.get_by_role("button", name="Run the demo")).to_be_visible()

        go_to("Load and solve")
        files = sorted(write_case(tmp_path / "pool", **POOL).iterdir())
        page.locator("input[type=file]").first.set_input_files(files)
        expect(page.get_by_text("units.csv")).to_be_visible()
        page.wait_for_load_state("networkidle")
        page.get_by_role("button", name="Load", exact=True).click()
        page.get_by_role("button", name="Open it").click()
        page.get_by_role("button", name="Rank the owners").click()
        expect(page.get_by_text("Ranked 2 owners of upload.")).to_be_visible()

        # Another process adds a newer run, which must not take this one's place. The app holds no lock.
        page.locator('.role-mark path[aria-label*="firm: F"]').first.click()
        expect(page.get_by_text("F could move the mean price from 20.00 to 50.00")).to_be_visible()
        assert cli("solve", "upload", "--strategy", "quantity", "--firm", "R")[0] == 0
        for title in ("Who would pay", "SQL console", "With what offers"):
            go_to(title)
            expect(page).to_have_url(re.compile(r"run=upload-price-F(&|$)"))
        shows_the_run()
        page.reload()
        shows_the_run()
        with page.expect_download() as download:
            page.get_by_role("button", name="Download all offers").click()
        assert download.value.suggested_filename == "upload_upload-price-F_offers.csv"
        assert all("upload-price-F" in row for row in download.value.path().read_text().splitlines()[1:])

        page.goto(f"{address}/merit_order?run=upload-price-F")
        shows_the_run()
    assert {host for host in hosts if host} == {address.split("/")[2]}


def test_a_report_is_drawn_without_a_network_and_names_stay_text(warehouse, load, cli, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    rank(warehouse, load(**TWO_BUSES | {"units": f"unit,owner,bus / N,{name},north / S,</svg>R,south"}))
    assert cli("report", f"case-price-{name}", tmp_path / "run.html")[0] == 0
    report(warehouse, "case", tmp_path / "case.html")
    with pytest.raises(PricemakerError, match="already exists"):
        report(warehouse, "case", tmp_path / "case.html")
    with opened() as page:
        requests = []
        page.route("**/*", lambda route: (requests.append(route.request.url), route.abort()))
        for file, figures in (("run.html", 7), ("case.html", 1)):
            page.set_content((tmp_path / file).read_text("utf-8"))
            assert page.locator("figure svg").count() == figures and not page.locator("img, script").count()
            for figure in page.locator("figure").all():
                marks = figure.locator(".role-mark path, .role-mark line")
                assert marks.count() and figure.bounding_box()["height"] > 100
            assert name in page.locator(".answer").inner_text() or file == "case.html"
            assert all(
                words in page.inner_text("body") for words in ("pricemaker solve case", "highspy", "pays the firm")
            )
    assert requests == []
