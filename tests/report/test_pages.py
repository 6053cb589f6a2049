"""The reports, in a real browser."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import hearsim
from tests.scenes import scene, switch

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
HEARD = "document.querySelector('audio:not([hidden])')"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])


@pytest.fixture
def show(browser):
    """Opens a report at a phone's width, and afterwards checks that it complained of nothing and fetched nothing."""
    page, complaints, requests = browser.new_page(viewport={"width": 390, "height": 800}), [], []
    page.on("console", lambda message: complaints.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: None if request.url.startswith("data:") else requests.append(request.url))

    def opened(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield opened
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert (complaints, requests) == ([], [page.url])
    page.close()


def test_the_player_switches_and_keeps_its_place(show, tmp_path):
    content = scene(duration_s=20, listener=switch(10, subject=1), room={"rt60_s": 0.3}, babble={"snr_db": 15})
    result = hearsim.render(content, out=tmp_path)
    page = show(tmp_path)
    assert f"{abs(result.metrics['snr_improvement_db']):.1f} dB" in page.inner_text("h1")
    assert "EEG is simulated" in page.inner_text(".caveat")
    assert (tmp_path / "report.html").stat().st_size < 10e6 * 20 / 120
    assert {path.stem for path in tmp_path.glob("plots/*.pdf")} == {
        "scene",
        "pattern",
        "envelopes",
        "response",
        "spectrograms",
        "timeline",
    }

    page.locator(".timeline").click()  # in its middle
    assert page.evaluate(f"{HEARD}.currentTime") == pytest.approx(10, abs=0.2)
    page.get_by_role("button", name="Unprocessed").click()
    assert page.evaluate(f"[{HEARD}.ariaLabel, {HEARD}.paused]") == ["Unprocessed", True]
    assert page.evaluate(f"{HEARD}.currentTime") == pytest.approx(10, abs=0.2)

    page.evaluate(f"{HEARD}.play()")
    page.wait_for_function(f"() => {HEARD}.currentTime > 10.5")
    page.get_by_role("button", name="Clean attended talker").click()
    assert page.evaluate("[...document.querySelectorAll('audio')].map(each => each.paused)") == [
        True,
        True,
        True,
        False,
    ]
    assert page.evaluate(f"{HEARD}.currentTime") > 10.5
    assert float(page.evaluate("document.querySelector('.cursor').style.left").rstrip("%")) > 51


def test_an_oracle_is_named(show, tmp_path):
    hearsim.render(scene(duration_s=3, aid="heintz"), out=tmp_path)
    assert "clean talkers, attention" in show(tmp_path).inner_text(".caveat")


def test_evaluate(show, tmp_path):
    swept = scene(duration_s=3, sweep={"talkers.b.azimuth_deg": [20, 90]})
    hearsim.evaluate(swept, subjects="1,ideal", workers=1, out=tmp_path)
    page = show(tmp_path)
    assert "know: number of talkers, shape of the head." in page.inner_text("header")  # not the ideal one's attention
    titles = page.locator("figure h2").all_inner_texts()
    assert titles == ["Decoding accuracy", "Spread over listeners", "Against talkers.b.azimuth_deg", "Forward response"]


def test_enhance(show, tmp_path):
    hearsim.enhance(hearsim.render(scene(duration_s=6)).mics, out=tmp_path)
    assert show(tmp_path).get_by_role("button").all_inner_texts() == ["Unprocessed", "talker-1", "talker-2"]


def test_steer_keeps_names_as_text(show, tmp_path):
    names, attended = np.array(["<b>", "=$1+^$"]), np.arange(400) // 50 % 2
    scores = np.random.default_rng(0).normal(0.3 * (attended == [[0], [1]]), 0.2)
    hearsim.steer(
        dict(zip(names.tolist(), scores, strict=True)) | {"attended": names[attended]}, window_s=1, out=tmp_path
    )
    assert show(tmp_path).locator(".legend span").all_inner_texts() == names.tolist()
