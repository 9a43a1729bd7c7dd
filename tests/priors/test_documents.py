import pytest

from bdprem_stan import BdpremError, batch, priors


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("a\u00a0= 1", r"Line 2 has the character U\+00A0 \(no-break space\).* ordinary one"),
        ('a = ["é\u00a0",\u202f1]', r"U\+202F"),
        ("\u200ba = 1", "zero width space.* delete it"),
        ("\ufeffa = 1", r"U\+FEFF.* delete it"),
        ('a = "b\x07"', r"U\+0007.* delete it"),
        ("a = \u22121", "minus sign.* plain -"),
        ("a = 1e\u20133", "en dash.* plain -"),
        ("a = [1\uff0c2]", "plain , in"),
        ("a = \u201cb\u201d", "left double quotation mark.* straight"),
        ('a = "é\u201d', "right double quotation mark.* straight"),
        ("a = b # c\u00a0d", "Text goes in straight double quotes"),
        ("```toml\na = 1\n```", "Delete the lines that start with ```"),
        ("é = 1", "Text goes in straight double quotes"),
    ],
)
def test_a_stray_character_is_named_in_a_prior_and_in_a_spec(tmp_path, line, advice):
    path = tmp_path / "file.toml"
    path.write_text(f"version = 1\n{line}\nz = 2\n", encoding="utf-8")
    for read in (priors.load, lambda spec: batch.plan(spec, tmp_path / "out")):
        with pytest.raises(BdpremError, match=advice):
            read(path)


def test_a_version_in_quotes(tmp_path):
    (tmp_path / "prior.toml").write_text('version = "2"\n', encoding="utf-8")
    with pytest.raises(BdpremError, match="without quotes: version = 2"):
        priors.load(tmp_path / "prior.toml")
