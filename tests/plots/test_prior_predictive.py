import io

import numpy as np
import pytest
from matplotlib.figure import Figure

from bdprem_stan import Model, datasets, plots, prior_predictive, priors

EPIL = datasets.epilepsy()


def test_the_curves_are_the_shares_at_or_above_each_count():
    drawn = prior_predictive(Model(EPIL, "y ~ trt + (1 | subject)"), draws=51, seed=1)
    true, reported = plots.prior_predictive(drawn, ax=Figure().subplots(1, 2))
    for line, counts in [
        (true.lines[0], drawn.true_counts),
        (reported.lines[0], drawn.reported),
        (reported.lines[1], EPIL["y"].to_numpy()[None]),
    ]:
        x, y = line.get_data()
        np.testing.assert_allclose(y, np.median((counts[..., None] >= x).mean(axis=1), axis=0))


@pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
def test_a_wild_prior_is_drawn():
    model = Model(EPIL, "y ~ 1", family="prem", prior=priors.normal({"Intercept": (0, 1000)}))
    figure = Figure()
    (ax,) = plots.prior_predictive(model, observed=False, seed=1, ax=figure.subplots())
    figure.savefig(io.BytesIO(), format="png")
    assert ax.get_xlim() == (1, 1e9)
    assert len(ax.lines) == 1
    assert "Held at" in ax.get_title("left")
