import pytest
from playwright.sync_api import expect

from browser import CHROMIUM, opened, served
from support import POOL, write_case

pytestmark = pytest.mark.slow


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")
def test_a_new_user_goes_from_upload_to_offers(warehouse, cli, tmp_path):
    expect.set_options(timeout=60_000)
    with served(warehouse.path) as address, opened() as page:
        hosts = set()
        page.on("request", lambda request: hosts.add(request.url.split("/")[2]))
        page.goto(address)
        expect(page.get_by_role("button", name="Run the demo")).to_be_visible()

        page.get_by_role("link", name="Load and solve").click()
        page.locator("input[type=file]").set_input_files(sorted(write_case(tmp_path / "pool", **POOL).iterdir()))
        expect(page.get_by_text("units.csv")).to_be_visible()
        page.wait_for_load_state("networkidle")
        page.get_by_role("button", name="Load", exact=True).click()
        page.get_by_role("button", name="Solve", exact=True).click()
        expect(page.get_by_text("Stored upload-price-R (optimal)")).to_be_visible()

        page.get_by_role("link", name="Overview").click()
        expect(page.get_by_text("could move the mean price from 20.00 to 80.00")).to_be_visible()
        expect(page.get_by_test_id("stVegaLiteChart")).to_be_visible()
        page.get_by_role("link", name="Offer curves").click()
        with page.expect_download() as download:
            page.get_by_role("button", name="Download all offers").click()
        assert "79.999" in download.value.path().read_text()

        # The open app holds no lock, and sees what another process writes.
        assert cli("demo")[0] == 0
        page.goto(address)
        expect(page.get_by_text("from 11.72 to 18.15")).to_be_visible()
    assert {host for host in hosts if host} == {address.split("/")[2]}
