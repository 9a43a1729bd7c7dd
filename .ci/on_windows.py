"""What .ci/windows runs after the demo: a save and load, and a fit by each engine."""

import sys

import bdprem_stan as bd

assert sys.platform == "win32"
demo = bd.load_fit("demo/fit.nc")
demo.save("copy.nc")
assert bd.load_fit("copy.nc") == demo

model = bd.Model(bd.datasets.epilepsy(), "y ~ lbase + progabide + (1 | subject)")
fits = [bd.sample(model, engine=engine, seed=1) for engine in ("quadrature", "stanli")]
assert all(fit.converged for fit in fits)
assert bd.cross_check(*fits).verdict == "agree"
print("The demo, a saved fit and both engines work on Windows builds.")
