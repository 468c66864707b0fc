"""Every example script runs, and every block of Python in the manual."""

import re
import runpy
import shutil

import matplotlib
import pytest
from support import ROOT

import relgraph as rg

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_prints_its_answer(script, capsys):
    for study in re.findall(r"relgraph new (\S+) --from", script.read_text(encoding="utf-8")):
        shutil.copytree(ROOT / "models" / study, study)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text(encoding="utf-8"))], ids=lambda p: p.name
)
def test_the_code_on_a_page_runs(page):
    names = {}
    for number, block in enumerate(BLOCK.findall(page.read_text(encoding="utf-8")), start=1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), names)
    assert names["rg"].__name__ == "relgraph"


@pytest.mark.parametrize(
    "page",
    [*PAGES, *sorted(ROOT.glob("models/*/README.md"))],
    ids=lambda p: str(p.relative_to(ROOT)),
)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"`([\w.]+)`", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    public = {f"rg.{name}" for name in rg.__all__}
    for package in (rg.checks, rg.planning, rg.plots, rg.priors, rg.stockpile):
        public |= set(package.__all__)
    public |= {name for kind in (rg.System, rg.Fit) for name in dir(kind) if name[0] != "_"}
    assert public - listed == set()
    assert all(getattr(rg, name) for name in rg.__all__)
