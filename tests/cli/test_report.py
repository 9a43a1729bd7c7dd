import pytest

from bdprem_stan.cli import BAD_INPUT, main


@pytest.fixture(scope="module")
def saved(epil_prem, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    for name in ("first", "second"):
        epil_prem.save(folder / name / "fit.nc")
    return folder


def test_fits_are_named_by_their_folders(saved, tmp_path, capsys):
    out = tmp_path / "page.html"
    fits = [str(saved / "first"), str(saved / "second" / "fit.nc")]
    options = ["--time", "V4", "--arm", "progabide", "--at", "lage=0.25", "--no-comparison"]
    assert main(["report", *fits, "--out", str(out), *options]) == 0
    page = out.read_text(encoding="utf-8")
    assert ">first</th>" in page
    assert ">second</th>" in page
    assert "lage = 0.25" in page
    assert str(out) in capsys.readouterr().out


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["absent.nc"], "absent.nc"),
        (["--name", "a", "--name", "b"], "--name"),
        (["--at", "lage"], "COLUMN=VALUE"),
    ],
)
def test_bad_input_is_named(saved, tmp_path, capsys, more, message):
    out = tmp_path / "page.html"
    assert main(["report", str(saved / "first"), *more, "--out", str(out)]) == BAD_INPUT
    assert message in capsys.readouterr().err
    assert not out.exists()
