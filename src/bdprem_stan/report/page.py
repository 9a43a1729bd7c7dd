"""The report: one HTML page that needs nothing else."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2

from .. import __version__
from ..analysis.checks.held_out import TrueCountCheck
from ..analysis.fits import Fits, named
from ..analysis.robustness.result import Robustness
from ..engines.settings import Settings
from ..errors import BdpremError, warn
from ..runtime import as_path, atomic_path, one_blas_thread
from ..tables import read_for_model
from . import (
    adequacy,
    convergence,
    description,
    doubts,
    effects,
    findings,
    groups,
    misreporting,
    missed,
    notices,
    once,
    other_models,
    records,
    rounding,
    surveyed,
    variation,
)
from .blocks import Block, Opening, Section, Text, alarm


def write_report(
    fits: Fits,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    time: str | None = None,
    arm: str | None = None,
    at: Mapping[str, Any] | None = None,
    data: Any = None,
    comparison: bool = True,
    identifiers: bool = False,
    true_count_check: bool | TrueCountCheck = True,
    robustness: str | Robustness | None = None,
    cores: int | None = None,
) -> Path:
    """Write one self-contained page about one or more fits, and give its path.

    Args:
        fits: One fit, a list, or a mapping of names to fits. The first leads the page.
        path: The HTML file to write.
        title: The page's title.
        time: The covariate that the means are followed over, as in `plots.trajectories`.
        arm: The covariate whose groups are compared, at the top of the page and over time. By
            default it is found from the design, and opens the page only if it has no rival.
        at: Values for the other covariates in the means over time.
        data: The table that the first fit was fitted to. The page then counts the missed visits of
            everyone in it, including people with no report.
        comparison: Whether to compare several fits, which must then be of the same rows.
        identifiers: Whether the page may name subjects, rows, and the levels of other grouping
            factors, such as sites.
        true_count_check: Whether to run `check_true_counts`, which refits, on the first fit that
            has records. It can also be the result of your own call of that function.
        robustness: A column whose effect in the first fit is to be tried under other models, which
            refits. It can also be the result of your own call of `robustness`.
        cores: The most cores that the refits and the comparison use, by default all that the job
            was given. It changes nothing on the page.

    Examples:
        >>> bd.write_report(fit, "report.html").name
        'report.html'
    """
    chosen = named(fits)
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (
        ".html",
        ".htm",
    ):
        raise BdpremError(f"The report's path must end in .html; got {str(path)[:200]!r}.")
    Settings.from_keywords({"cores": cores})  # a bad value is refused before the work
    if comparison:
        adequacy.require_comparable(chosen)
    records.require_own(chosen, true_count_check)
    other_models.require_own(chosen, robustness)
    data = None if data is None else read_for_model(data)
    course = effects.course(chosen, time, arm, at)
    arm = findings.chosen_arm(next(iter(chosen.values())).model.design, arm)
    with one_blas_thread(), atomic_path(path) as scratch:
        scratch.touch()  # an unwritable path is found before the work is done
        parts = {
            "Read this first": chain(
                doubts.alarms(chosen, doubts.is_of_an_effect), notices.notices(chosen, identifiers)
            ),
            "Main findings": findings.effects(chosen, course, arm),
            "The model": description.model(chosen),
            "The survey design": surveyed.designs(chosen),
            "Estimates": effects.estimates(chosen),
            "Means over time": effects.over_time(chosen, course),
            "Missed visits": missed.missed(chosen, data, course, arm),
            "Sites and other groups": groups.groups(chosen, identifiers),
            "Sources of variation": variation.variation(chosen),
            "True and reported counts": misreporting.true_counts(chosen, identifiers),
            "Check against the records": records.checked(
                chosen, true_count_check, identifiers, cores
            ),
            "Rounding": rounding.rounding(chosen),
            "Predictive checks": adequacy.checks(chosen, course, arm),
            "Comparison": adequacy.comparison(chosen if comparison else {}, cores),
            "Other models": other_models.blocks(chosen, robustness, identifiers, cores),
            "Priors": description.priors(chosen),
            "Sampling": convergence.diagnostics(chosen),
            "Provenance": description.provenance(chosen),
        }
        sections = _arranged([_section(name, blocks) for name, blocks in parts.items()])
        text = files(__package__).joinpath("page.html").read_text("utf-8")
        form = jinja2.Template(
            text, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
        )
        page = form.render(
            title=description.title(chosen) if title is None else title,
            subtitle=description.subtitle(chosen),
            sections=[section for section in sections if section.blocks],
            version=__version__,
        )
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return as_path(path)


def _arranged(sections: list[Section]) -> list[Section]:
    """Move what the sections send to the top into the first two: the alarms and the findings."""
    sent = [b for section in sections for b in section.blocks if isinstance(b, Opening)]
    kept = [
        Section(each.title, [b for b in each.blocks if not isinstance(b, Opening)])
        for each in sections[1:]
    ]
    kept[0].blocks.extend(each.block for each in sent if not each.alarm)
    alarms = list(once.alarms(each for each in sent if each.alarm))
    return [Section(sections[0].title, alarms, True), *once.tables(kept)]


def _section(title: str, blocks: Iterator[Block]) -> Section:
    """A part that cannot be computed, as from a chain that ran away, leaves the rest standing."""
    section = Section(title)
    try:
        for block in blocks:
            section.blocks.append(block)
    except BdpremError as error:
        # The reason may name rows, so it goes to the user and not to the page's readers.
        warn(f"The report's section {title!r} is incomplete. {error}")
        section.blocks.append(Text("The rest of this section could not be computed.", "note"))
        section.blocks.append(alarm(f"Part of the section “{title}” could not be computed."))
    return section
