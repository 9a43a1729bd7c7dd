"""What the name of a column suggests that it holds. Notices and wording use this; fits never do."""

from __future__ import annotations

import re


def _named(words: str, prefix: str = "") -> re.Pattern[str]:
    """One of these words, perhaps after others, and perhaps before the likes of `_id`."""
    suffix = r"(?:[\W_]?(?:n|no|nr|num|number|id|code|name))?"
    return re.compile(rf"(?:.*[\W_]|{prefix})?(?:{words}){suffix}", re.IGNORECASE)


_SITES = (
    "site|cent(?:er|re)|clinic|hospital|practice|facility|school|village|country|region|cohort"
    "|study|trial|cluster"
)
_PARTS = "psu|class|classroom|ward"
_PLACES = "strat(?:um|a)|state|county|district|city|community|area|household|hh|family|couple"
_STAFF = "interviewer|therapist|doctor|nurse|teacher|provider"

VISIT = re.compile(
    r"(?:.*[\W_])?(?:visit|wave|month|week|day|year|time|timepoint|period|date|occasion|round)"
    r"(?:[\W_]?(?:n|no|nr|num|number|id))?",
    re.IGNORECASE,
)
"""Which visit a row is."""

SITE = _named(_SITES, "study")
"""A place within which identifiers often restart."""

PART = _named(_PARTS, "sdmv")
"""A part of a site or of a stratum, whose own numbers often restart."""

STRATUM = _named("strat(?:um|a)|stra", "sdmv")
"""A survey's stratum."""

PSU = _named("psu", "sdmv")
"""Its primary sampling unit."""

PLACE = _named(f"{_SITES}|{_PARTS}|{_PLACES}|stra", "study|sdmv")
"""Any group that people belong to, one at a time."""

ARM = _named("arm|group|treat|treatment|trt|tx|condition")
"""The treatment, which is often given in the same order at every site."""

ITEM = _named(
    "item|question|substance|drug|beverage|behaviou?r|outcome|measure|image|stimulus|task"
    "|rater|reader|coder|assessor|informant|reporter|interviewer|source|method|instrument|mode"
)
"""What a person has several of at one visit: the things asked about, or the ways of asking."""

_WEIGHT = re.compile(r"w|(?:weight|wt|wgt|wght)s?", re.IGNORECASE)
_SURVEY_WEIGHT = re.compile(
    r"_?(?:(?:survey|svy|samp(?:le|ling)?|design|final|person|per|pop|poststrat|llcp|hh|anal"
    r"(?:ysis)?|asec|p)[\W_]?(?:weight|wt|wgt|wght)s?(?:[\W_]?\d*f?)"
    r"|wt(?:mec|int)(?:\d+yr|prp)|wtfa(?:_\w+)?|wtss\w*|pwgtp|wtfinl|[ad]n?weight|pspwght)",
    re.IGNORECASE,
)
_ROW = _named("obs|observation|olre|row|rowname|index|record")
_GROUP = _named(_STAFF)
_PERSON = _named(
    "id|pid|uid|u?subj|subject|person|pat|patient|pt|participant|respondent|individual|member"
    "|child|pupil|student|client|user|seqn"
)


def is_not_person(name: str) -> bool:
    """Whether a column is named like a visit, a row, a place or the like."""
    return any(each.fullmatch(name) for each in (VISIT, _ROW, PLACE, _GROUP, ARM, ITEM))


def is_person(name: str) -> bool:
    """Whether a column is named like the identifier of a person."""
    usual = name.casefold() in ("study_id", "studyid", "record_id")  # as in REDCap
    return usual or (bool(_PERSON.fullmatch(name)) and not is_not_person(name))


def is_survey_weight(name: str) -> bool:
    """Whether a column is named as only a survey's weights are."""
    return bool(_SURVEY_WEIGHT.fullmatch(name))


def may_be_weights(name: str) -> bool:
    """Or else as a body's weight may be too."""
    return is_survey_weight(name) or bool(_WEIGHT.fullmatch(name))
