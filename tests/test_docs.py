import re
from pathlib import Path

import pytest

import bdprem_stan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_blocks(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    return names


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning")
def test_the_readmes_code():
    assert run_blocks(ROOT / "README.md")["fit"].converged
    assert "<table" in Path("report.html").read_text(encoding="utf-8")


def test_the_tutorials_code_and_what_it_says_of_the_results():
    names = run_blocks(ROOT / "docs" / "tutorial.md")
    ratio = bdprem_stan.contrast(names["fit"], "trt").iloc[0]
    assert ratio[["median", "upper"]].tolist() == pytest.approx([0.75, 1.0], abs=0.05)
    assert Path("epilepsy.html").exists()


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^    (.*pytest.*)$", PAGES[0].read_text(encoding="utf-8"), re.M)
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in bdprem_stan.__all__ if name not in reference] == []
    assert all(getattr(bdprem_stan, name) for name in bdprem_stan.__all__)
