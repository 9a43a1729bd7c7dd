"""Set a run of examples/simulation_study.toml beside the paper's Tables 5 to 7, as Markdown.

python benchmarks/section_5.py results/simulation
"""

import sys
from pathlib import Path

import pandas as pd

from bdprem_stan import batch

KEY = ["truth", "family", "parameter"]
MEASURES = {
    "mse": "MSE",
    "bias": "Bias",
    "variance": "Var",
    "posterior_variance": "Avg Var",
    "coverage": "Coverage",
}
PAPER = pd.read_csv(Path(__file__).with_suffix(".csv"), comment="#", index_col=KEY)


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print(*("| " + " | ".join(line) + " |" for line in lines), "", sep="\n")


def slopes(table):
    return table.filter(regex=r"alpha\[(?!Intercept)", axis=0)


def headline(table):
    """The figures that section 5's text speaks of."""
    bdprem, prem = (table.loc["reporting_error"].loc[family] for family in ("bdprem", "prem"))
    exact = [slopes(table.loc["exact_reports"].loc[family]) for family in ("bdprem", "prem")]
    return {
        "PREM: bias of the intercept": prem.loc["alpha[Intercept]", "bias"],
        "PREM: coverage of the intercept": prem.loc["alpha[Intercept]", "coverage"],
        "PREM: bias of D_beta": prem.loc["D_beta", "bias"],
        "PREM: coverage of the slopes": slopes(prem)["coverage"].mean(),
        "BDPREM: coverage of the slopes": slopes(bdprem)["coverage"].mean(),
        "BDPREM: coverage of psi": bdprem.filter(like="psi", axis=0)["coverage"].mean(),
        "Slopes' MSE, PREM over BDPREM": slopes(prem)["mse"].mean() / slopes(bdprem)["mse"].mean(),
        "Exact reports: slopes' MSE, BDPREM over PREM": exact[0]["mse"].mean()
        / exact[1]["mse"].mean(),
    }


def main(out):
    ours = batch.performance(out).set_index(KEY)
    columns = [headline(table) for table in (ours, PAPER)]
    rows = [[name, *(f"{column[name]:.2f}" for column in columns)] for name in columns[0]]
    markdown(["", "Here", "Paper"], rows)

    for truth, scale, digits in (("reporting_error", 1, 2), ("exact_reports", 100, 1)):
        for family in ("bdprem", "prem"):
            here, printed = ours.loc[truth].loc[family], PAPER.loc[truth].loc[family]
            print(
                f"{truth}, {family}:", here.iloc[0][["used", "not_done", "unconverged"]].to_dict()
            )
            rows = []
            for name, row in here[here["true_value"].notna()].iterrows():
                pairs = [(scale * row[m], scale * printed.loc[name, m]) for m in MEASURES]
                cells = [f"{a:.{digits}f} ({b:.{digits}f})" for a, b in pairs]
                rows.append([f"`{name}`", *cells, f"{row['t']:.1f}"])
            markdown(["Parameter", *MEASURES.values(), "t"], rows)


if __name__ == "__main__":
    main(sys.argv[1])
