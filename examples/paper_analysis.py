"""The paper's whole analysis, on the simulated stand-in for the CLEAR trial.

    python examples/paper_analysis.py [FOLDER]

Writes Tables 1, 2 and 4, Figures 1 to 5 and the report, by default under results/paper.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bdprem_stan as bd
from bdprem_stan import plots

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results/paper")
folder.mkdir(parents=True, exist_ok=True)


def write_table(name, table):
    print(f"\n{name} (simulated data)\n{table.round(2).to_string()}")
    table.to_csv(folder / f"{name}.csv")


def write_figure(name, axes, note="Simulated stand-in for the CLEAR trial"):
    figure = np.ravel(axes)[0].figure
    figure.supxlabel(note, fontsize="x-small", color="grey", x=1, ha="right")
    figure.savefig(folder / f"{name}.png", dpi=150)
    plt.close(figure)


data = bd.datasets.simulated_clear()
fits = {
    f"BDPREM, {prior.upper()}": bd.fit_bdprem(data, prior=prior, seed=1)
    for prior in ("ps/pe", "da", "ds")
}
fits["PREM, PS/PE"] = bd.fit_prem(data, prior="ps/pe", seed=1)
bdprem = fits["BDPREM, PS/PE"]
pair = {name: fits[name] for name in ("BDPREM, PS/PE", "PREM, PS/PE")}
largest_group = {"msm": 1, "idu": 0, "casual": 0, "trade": 0}

write_table("table1", bd.estimates_table(fits, "mean"))
write_table("table2", bd.estimates_table(fits, "reporting"))
write_table("table4", bd.decompose_residuals(bdprem))
write_table("arms", bd.contrast(bdprem, "arm", by="month", at=largest_group))
write_table("bayes_factor", bd.compare(pair))

write_figure("figure1", plots.reporting_distributions(), note="")
write_figure("figure2", plots.forest(fits, "mean"))
write_figure("figure3", plots.forest(fits, "reporting"))
write_figure("figure4", plots.trajectories(pair, "month", "arm", at=largest_group))
write_figure("figure5", plots.true_counts(bdprem, identifiers=True))

# Does the telephone arm's excess at month 9 rest on its three largest reports?
extreme = data.query("arm == 'telephone' and month == 9").nlargest(3, "partners")["subject"]
refit = bd.refit_without(bdprem, extreme.tolist())
write_table("arms_without_three", bd.contrast(refit, "arm", by={"month": 9}, at=largest_group))

title = "The paper's analysis, on simulated data"
print("\nWrote", bd.write_report(fits, folder / "report.html", title=title, at=largest_group))
