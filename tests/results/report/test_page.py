import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from memclosure.model.window import Window
from memclosure.results.report.page import Section, render_page, render_verdicts
from memclosure.results.theory_check import TheoryCheck
from tests.builders import random_model

ATTACK = '<script>alert("`<i>`")</script>\x1b[2J'
# Lays the page out in a frame as wide as a phone, and writes down what came of it.
PHONE = """<iframe width="375" height="700" srcdoc="{page}" onload="
const page = this.contentDocument;
page.querySelectorAll('details').forEach(fold => fold.open = true);
document.body.textContent = JSON.stringify({{
  images: [...page.images].map(image => image.naturalWidth),
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  text: page.body.innerText}})"></iframe>"""


class Elements(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.found.append((tag, dict(attrs)))


@pytest.fixture(scope="module")
def section(henon, drawn):
    data = henon.case.data
    data = replace(data, notes=(ATTACK,), frame=replace(data.frame, time_unit=ATTACK))
    published = [{"quantity": ATTACK, "paper": ATTACK, "ours": -1.5e-12}]
    theory = TheoryCheck(applies=True, ranks=[1, 2], note=ATTACK)
    return Section.of(replace(henon.case, data=data), drawn, theory, published)


@pytest.fixture(scope="module")
def page(section):
    return render_page([section])


def test_the_page_refers_to_nothing_outside_itself(page, drawn):
    elements = Elements(page).found
    anchors = {f"#{attrs['id']}" for _, attrs in elements if "id" in attrs}
    assert {attrs["href"] for _, attrs in elements if "href" in attrs} <= anchors
    sources = [attrs["src"] for _, attrs in elements if "src" in attrs]
    assert len(sources) == len(list(drawn.glob("*.png")))
    assert all(source.startswith("data:image/png;base64,") for source in sources)
    assert not re.search(r"url\(|@import|https?:", page)


def test_users_text_stays_text(page, henon):
    assert not {"script", "link", "iframe"} & {tag for tag, _ in Elements(page).found}
    assert "<i>`" not in page
    for name in henon.case.data.frame.names:
        assert f"<var>{html.escape(name)}</var>" in page


def test_a_case_runs_from_verdict_to_warnings(page):
    assert re.findall(r"<h3[^>]*>(\w+)", page) == [
        *("Equations", "Figures", "Models", "Attractor", "Theory", "Reproduction", "Warnings")
    ]
    assert page.index("The chosen model is _own") < page.index("<h3>")
    assert "&minus; 1.4&thinsp;<var>$\\frac{a$</var>[n]<sup>2</sup>" in page
    assert "&minus;1.5&times;10<sup>&minus;12</sup>" in page


def test_long_equations_are_folded_and_cut(henon, tmp_path, page):
    models = {"_own": random_model("polynomial", Window(2), states=6)}
    long = render_page(
        [Section.of(replace(henon.case, models=models), tmp_path, TheoryCheck(), [])]
    )
    for phrase in ("are long: show them", "too long for this page"):
        assert phrase in long
        assert phrase not in page
    assert "demo/equations/_own.txt" in long
    assert len(long) < 100_000


def test_the_verdicts_are_safe_to_print(section):
    text = render_verdicts([section])
    assert text.startswith("demo\n  No closure with memory was tried. The chosen model is _own")
    assert "Warning: <script>" in text
    assert "\x1b" not in text


def test_chromium_shows_the_page_on_a_phone(page, henon, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    phone = tmp_path / "phone.html"
    phone.write_text('<meta charset="utf-8">' + PHONE.format(page=html.escape(page)), "utf-8")
    command = [
        *(browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", phone.as_uri()),
    ]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    shown = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom.stdout, re.S)[1]))
    assert len(shown["images"]) == page.count("<img ")
    assert min(shown["images"]) > 0
    assert shown["overflow"] == 0
    assert all(name in shown["text"] for name in henon.case.data.frame.names)
