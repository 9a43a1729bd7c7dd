import pytest

from bdprem_stan import BdpremError, batch
from bdprem_stan.cli import main
from bdprem_stan.engines.settings import Settings


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("weights", r"survey=Survey\(weights="),
        ("ziformula", "Zero inflation and hurdles are not supported"),
        ("trials", "ceiling.*out_of=30"),
        ("dispformula", 'dispersion="~ 1"'),
        ("offset", r"offset\(log\(days\)\)"),
        ("iter", "draws=1000"),
        ("na.action", 'missing="drop"'),
        ("family", "fit_negbin for NB1"),
        ("heaping", r"Model\(...\) takes"),
        ("dispresion", "Did you mean 'dispersion'"),
        ("chain", "Did you mean 'chains'"),
        ("tiny", "Did you mean 'thin'"),
        ("sparse", "The choices are"),
    ],
)
def test_a_keyword_from_elsewhere_is_told_what_to_write_here(name, advice):
    with pytest.raises(BdpremError, match=advice):
        Settings.from_keywords({name: 1})


def test_a_flag_and_a_key_get_the_advice_in_their_own_spelling(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "visits.csv", "--target-accept=0.9", "--pweight", "w"])
    said = capsys.readouterr().err
    assert "--target-accept: Write --adapt-delta 0.95." in said
    assert "--pweight: Sampling weights go in a survey design" in said
    (tmp_path / "spec.toml").write_text('data = "builtin:epilepsy"\n[sampling]\niter = 2000')
    with pytest.raises(BdpremError, match=r"iter is not a known key\. Write draws = 1000"):
        batch.plan(tmp_path / "spec.toml", tmp_path / "out")
