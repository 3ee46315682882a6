"""The page in headless Chromium."""

import pytest

from cohim_xr import open_result
from tests.plots import samples


@pytest.fixture
def visit(browser):
    """Return a function that opens a file, and gives its page and all that should not happen."""
    context = browser.new_context(offline=True, viewport={"width": 1200, "height": 800})

    def open_page(path):
        page, url, faults = context.new_page(), path.as_uri(), []

        def note_request(request):
            if request.url != url and not request.url.startswith("data:"):
                faults.append(request.url)

        page.on("request", note_request)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.goto(url)
        return page, faults

    yield open_page
    context.close()


def column(page, number):
    return page.locator(f".sortable tbody td:nth-child({number})").all_text_contents()


def test_the_table_sorts_with_no_error_and_no_request(visit, folder):
    page, faults = visit(folder / "report.html")
    loci = open_result(folder / "result.zarr").cohim.loci()
    by_rlis = loci.sort_values("rlis")["snp_id"].tolist()
    assert column(page, 3) == by_rlis != loci["snp_id"].tolist()

    page.get_by_role("button", name="Locus").click()
    assert column(page, 3) == loci["snp_id"].tolist()
    name = samples.ODD_NAMES[0]
    by_p = loci.sort_values(f"p_{name}")["snp_id"].tolist()
    heading = page.get_by_role("button", name=f"p {name}")
    heading.click()
    assert column(page, 3) == by_p
    heading.press("Enter")
    assert column(page, 3) == by_p[::-1]
    assert page.locator("[aria-sort]").get_attribute("aria-sort") == "descending"

    page.locator(".sortable a").first.click()
    assert page.locator("figure:target img").count() == 1
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert faults == []


def test_users_text_stays_text_and_the_page_fits_a_phone(visit, folder):
    page, faults = visit(folder / "report.html")
    assert page.locator("b, i, img:not([src^='data:'])").count() == 0
    text = page.locator("main").inner_text()
    for written in (samples.MARKUP, "{{ 7*7 }}", "</script><b>snp", "<i>0.tsv"):
        assert written in text
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert faults == []


def test_a_request_or_an_error_would_be_noticed(visit, tmp_path):
    path = tmp_path / "faulty.html"
    path.write_text("<img src='absent.png'><script>undeclared</script>")
    _, faults = visit(path)
    assert (tmp_path / "absent.png").as_uri() in faults
    assert "undeclared is not defined" in faults
