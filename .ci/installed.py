"""The main job, run from an installed package. The argument is ArviZ's expected major version."""

import os
import subprocess
import sys
from pathlib import Path

import bdprem_stan as bd

package = Path(bd.__file__).parent
assert package.is_relative_to(sys.prefix)
assert not os.access(package, os.W_OK)
assert (package / "py.typed").exists()

subprocess.run(["bdprem", "demo", "--out", "my results"], check=True, stdout=subprocess.DEVNULL)
assert "<table" in Path("my results/report.html").read_text(encoding="utf-8")
fit = bd.load_fit("my results/fit.nc")
assert fit.converged
assert abs(fit.summary().loc["alpha[lbase]", "mean"] - 1.0) < 0.1
assert fit.idata["posterior"]["alpha"].shape == (4, 1000, 5)

import arviz  # noqa: E402

assert arviz.__version__.split(".")[0] == sys.argv[1]
assert "alpha[lbase]" in arviz.summary(fit.idata, var_names=["alpha"]).index
if sys.argv[1] == "1":  # once is enough for the parts that numba compiles
    assert bd.loo(fit, draws=200).estimate < 0
    subprocess.run(["bdprem", "check", "my results"], check=True, stdout=subprocess.DEVNULL)
