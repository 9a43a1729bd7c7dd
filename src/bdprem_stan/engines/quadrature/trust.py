"""When a run of this engine is not to be trusted."""

from __future__ import annotations

from typing import Any

LARGEST_ERROR = 0.1  # an error with this SD in the log density can move a mean by as many SDs
HEAVIEST = 0.02  # the share of the posterior that one proposal may stand for


def doubts(details: dict[str, Any]) -> list[str]:
    """The reasons not to trust a run, from its provenance, that R-hat and the ESS cannot show."""
    found = []
    if not (error := details.get("quadrature_error", 0)) <= LARGEST_ERROR:
        found.append(
            f"The random effects could be integrated out only to within {error:.2g} on the log "
            f"scale, and that should be at most {LARGEST_ERROR}. Do not rely on these results. "
            'Fit with engine="auto", which samples the effects.'
        )
    if (share := details.get("heaviest_proposal", 0)) > HEAVIEST:
        found.append(
            f"One proposal stood for {share:.0%} of the posterior, so the chains may have missed "
            'part of it. Do not rely on these results. Fit with engine="auto".'
        )
    return found
