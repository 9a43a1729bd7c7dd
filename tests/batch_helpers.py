"""Small batches, and ways to watch them from outside."""

import subprocess
import sys
import time

from bdprem_stan import datasets

PLAIN = """
data = "visits.csv"
formula = "y ~ progabide + (1 | subject)"
seed = 7
"""
QUICK = """
[sampling]
engine = "stanli"
chains = 2
draws = 40
warmup = 40
cores = 1
"""
TRUTH = """
[simulation]
replicates = 2
alpha = { Intercept = 1.0, progabide = -0.5 }
psi = { Intercept = -0.5 }
D_beta = 0.4
"""
BOTH = '[grid]\nfamily = ["bdprem", "prem"]\n'
STUDY = PLAIN + QUICK + BOTH + TRUTH
# Task 0 would take hours, and task 1 a moment.
ENDLESS = PLAIN + 'family = "prem"\n' + QUICK + "[grid]\nwarmup = [20_000_000, 40]\n"


def write_spec(folder, text):
    """A spec beside the first 15 patients of each arm of the epilepsy trial."""
    data = datasets.epilepsy().query("subject <= 15 or subject > 44")
    data.to_csv(folder / "visits.csv", index=False)
    (folder / "spec.toml").write_text(text)
    return folder / "spec.toml"


def start(*arguments, **options):
    """`bdprem batch ...` in a process of its own."""
    command = [sys.executable, "-m", "bdprem_stan", "batch", *map(str, arguments)]
    return subprocess.Popen(command, **options)


def until(condition):
    """The condition's first true value. The deadline only keeps a broken test from hanging."""
    for _ in range(3000):
        if value := condition():
            return value
        time.sleep(0.1)
    raise AssertionError("The condition never came true.")


def has_begun(out):
    """Whether a worker has started on a task."""
    return any(log.stat().st_size for log in out.glob("logs/*.log"))
