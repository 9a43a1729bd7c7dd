"""The names of the parameters, as every table prints them."""

from __future__ import annotations

from collections.abc import Sequence


def coefficient_names(block: str, terms: Sequence[str]) -> list[str]:
    """alpha[Intercept], ..."""
    return [f"{block}[{term}]" for term in terms]


def variance_entries(terms: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The names of D_beta's distinct entries, each with its place in the matrix."""
    if len(terms) == 1:
        return {"D_beta": (0, 0)}
    pairs = [(i, j) for i in range(len(terms)) for j in range(i, len(terms))]
    return {f"D_beta[{terms[i]}, {terms[j]}]": (i, j) for i, j in pairs}
