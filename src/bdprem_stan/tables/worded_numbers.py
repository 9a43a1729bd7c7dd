"""The whole numbers that a label such as `2-4 times` or `10 or more` stands for."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from .cells import NON_ANSWER

Band = tuple[int, float]
"""The lowest and the highest count, which is infinite if there is none."""

MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
DATE, NO_ANSWER, UNCLEAR = "date", "no answer", "unclear"

_UNITS = "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen"
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_WORDS = {
    **{word: n for n, word in enumerate(_UNITS.split())},
    **{f"{stem}teen": n for n, stem in enumerate(["fif", "six", "seven", "eigh", "nine"], 15)},
    **{word: 10 * n for n, word in enumerate(_TENS.split(), 2)},
    **dict.fromkeys(["not at all", "none", "never", "nil", "no"], 0),
    **{"once": 1, "twice": 2, "thrice": 3},
}
_WORD = re.compile(rf"\b(?:{'|'.join(_WORDS)})\b")
_COMPOUND = re.compile(rf"\b({_TENS.replace(' ', '|')})[- ]({'|'.join(_UNITS.split()[1:10])})\b")
_MORE, _LESS = "(?:more|greater|higher|over|above)", "(?:less|fewer|lower|under|below)"
# Each phrase becomes one symbol. A + or an _ follows its number, and the others come before it.
_PHRASES = {
    rf"\bnot? {_MORE} than\b|\b{_LESS} than or equal to\b|\bat most\b|\bup to\b|<=|=<|⩽": "≤",
    rf"\bnot? {_LESS} than\b|\b{_MORE} than or equal to\b|\bat least\b|>=|=>|⩾": "≥",
    rf"(?:\bor|\band|&) (?:{_MORE}|up|upwards?)\b(?! than| ?\d)|\bplus\b": "+",
    rf"(?:\bor|\band|&) {_LESS}\b(?! than| ?\d)": "_",
    rf"\b{_MORE} than\b|\bover\b|\babove\b": ">",
    rf"\b{_LESS} than\b|\bunder\b|\bbelow\b": "<",
    r"\b(?:to|through|thru)\b|\.\.+|--|[\u2010-\u2015\u2212~]": "-",
    r"\b(?:and|but)\b": "&",
    r"\bor\b": "/",
    r"^(?:(?:from|exactly|only|just|on|all(?: of)?(?: the)?)\b ?)+|\bonly$|\binclusive$": "",
}
_SPAN = (
    "(?:hour|hr|day|night|weekend|week|wk|fortnight|month|mo|quarter|term|semester|trimester|season"
    "|year|yr|lifetime|life)"
)
_ADVERBS = {
    **{f"{span}ly": span for span in ("hour", "night", "week", "fortnight", "month", "quarter")},
    **{"daily": "day", "yearly": "year", "annually": "year", "ever": "life"},
}
_SAME_SPAN = {"hr": "hour", "wk": "week", "mo": "month", "yr": "year", "annum": "year"}
_SAME_SPAN |= {"lifetime": "life", "my life": "life", "your life": "life", "my lifetime": "life"}
_PERIOD = re.compile(
    r"(?:\b(?:an?|per|each|every|this|last|past"
    r"|(?:in|during|over|within)(?: the| an?| this)?(?: past| last)?)|/) ?"
    rf"\b((?:\w+ )?{_SPAN})s?\b|\b({'|'.join(_ADVERBS)})\b"
    r"|(?:\b(?:per|each|every)|(?<=times )an?|(?<=once )an?|(?<=twice )an?) ([a-z]+)$"
)
_NUMBERING = re.compile(r"(?:[(\[]\w\w?[)\]]|(?:\d\d?|[a-z]) ?(?:[.:=](?=\D)|\)))\s*(?=[\w<>≤≥])")
_END = r"\s*([-+]?(?:inf|\d+\.?\d*(?:e[-+]?\d+)?))\s*"
_BRACKETED = re.compile(rf"([\[(]){_END}[,;]{_END}([\])])")
_GLOSSED = re.compile(r"(.*?) ?\((.+)\)|([^\d]+?)[:,] (.+)")
_DATED = re.compile(
    rf"\d\d?[-/. ]*{MONTH}[-/ \d]*|{MONTH}[-/ ]*\d[\d, ]*|\d+([-/.])\d\d?\1\d+(?:[t ][\d:.]+)?"
)
_VAGUE = re.compile(
    r"dozen|hundred|thousand|million|half|quarter|k|not|about|around|approx\w*|roughly|almost|so"
    r"|nearly|ish|max\w*|min|minimum|most|least|more|less|fewer|than|rarely|s|st|nd|rd|th"
)
_COUNTED = re.compile(
    r"(?:x|time|occasion|day|night|drink|unit|glass|cigarette|partner|visit|episode|event|act"
    r"|seizure|fall|injection|person|people)(?:e?s)?"
)
_THINGS_LACKING = re.compile("skip|missing|refus|decline.|unknown")


class _Reading(NamedTuple):
    band: Band
    words: tuple[str, ...] = ()  # what is counted
    period: str = ""


def spell(band: Band) -> str:
    """A band in words that `read` takes back."""
    low, high = band
    if high == math.inf:
        return f"{low} or more"
    return str(low) if low == high else f"{low} to {high:.0f}"


def read(labels: Iterable[str]) -> dict[str, Band | str]:
    """Each label's band, or else the kind of its fault: DATE, NO_ANSWER or UNCLEAR."""
    found = {label: _read(_tidy(label)) for label in labels}
    unanswered = non_answers(found)
    shared = Counter(_stems(each.words) for each in found.values() if each)
    bands: dict[str, Band | str] = {}
    for label, each in found.items():
        # Unknown words after a lone number may make a bound of it, as in "10 oder mehr".
        doubted = each and each.band[0] == each.band[1] and shared[_stems(each.words)] < 2
        if _DATED.fullmatch(_tidy(label)):
            bands[label] = DATE
        elif label in unanswered:
            bands[label] = NO_ANSWER
        elif each is None or (doubted and not all(map(_COUNTED.fullmatch, each.words))):
            bands[label] = UNCLEAR
        else:
            bands[label] = each.band
    return bands


def non_answers(labels: Iterable[str]) -> list[str]:
    """The labels such as `Refused` and `99 missing`, but not those that count things skipped."""
    marked = {label: found for label in labels if (found := NON_ANSWER.search(label))}
    counts = {label: each for label in marked if (each := _read(_tidy(label)))}
    words = {label: marked[label][0].casefold() for label in counts}
    uses = Counter(words.values())
    of_bands = {words[label] for label, each in counts.items() if each.band[0] < each.band[1]}

    def is_answer(label: str) -> bool:
        (low, high), word = counts[label].band, words[label]
        if not _THINGS_LACKING.fullmatch(word):
            return False
        if uses[word] > 1 and (word in of_bands or (uses[word] > 2 and low < 50)):
            return True
        is_count = high == math.inf or _tidy(label).startswith("no ")
        return is_count and len(counts[label].words) > 1

    return [label for label in marked if not (label in counts and is_answer(label))]


def in_other_units(labels: Iterable[str]) -> tuple[str, str] | None:
    """Two labels that count different things, or over different periods, if any do."""
    found = {label: each for label in labels if (each := _read(_tidy(label))) and each.band[1]}
    periods = {each.period: label for label, each in found.items() if each.period}
    if len(periods) > 1:
        first, second, *_ = periods.values()
        return first, second
    units = {label: _stems(each.words) for label, each in found.items()}
    fullest = max(units, key=lambda label: len(units[label]), default="")
    return next(((label, fullest) for label in units if not units[label] <= units[fullest]), None)


def is_bound(text: str) -> bool:
    """Whether text gives a number only as a bound or a range, as 10+ and 5-9 do."""
    band = read([text])[text]
    return not isinstance(band, str) and band[0] < band[1]


def _tidy(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def _stems(words: tuple[str, ...]) -> frozenset[str]:
    stems = frozenset(word.replace("people", "person")[:3] for word in words)
    return stems - {"x", "tim", "occ"}


def _read(text: str) -> _Reading | None:
    if len(text) > 200:
        return None
    if numbering := _NUMBERING.match(text):
        text = text[numbering.end() :]
    if bracketed := _BRACKETED.fullmatch(text):
        return _bracketed(*bracketed.groups())
    if (whole := _phrase(text)) or not (glossed := _GLOSSED.fullmatch(text)):
        return whole
    # "Rarely (1-2 times)" and "10+ (heavy)": one part has the numbers, or both agree.
    parts = [part for part in glossed.groups() if part]
    found = [_phrase(part) for part in parts if re.search(r"\d", part)] or [_phrase(parts[-1])]
    bands = {each.band for each in map(_phrase, parts) if each}
    aside = glossed[2] and not re.search(r"\d", glossed[2]) and found[0]
    if aside and found[0] and found[0].band[0] == found[0].band[1] > 0 and not _phrase(glossed[2]):
        return None  # as in "10 (top code)"
    return found[0] if all(found) and len(bands) == 1 else None


def _bracketed(opening: str, first: str, last: str, closing: str) -> _Reading | None:
    """An interval as R's and pandas' `cut` write it."""
    start, end = max(float(first), -1.0), float(last)
    if opening + closing == "()" and math.isfinite(float(first) + end):
        return None
    if start == math.inf or end < 0:
        return None
    low = max(math.ceil(start) if opening == "[" else math.floor(start) + 1, 0)
    if end < math.inf:
        end = math.floor(end) if closing == "]" else math.ceil(end) - 1
    return _Reading((low, end)) if low <= end else None


def _phrase(text: str) -> _Reading | None:
    period = ""
    if per := _PERIOD.search(text):
        period = per[1] or per[3] or _ADVERBS[per[2]]
        period = _SAME_SPAN.get(period, period)
        text = f"{text[: per.start()]} {text[per.end() :]}"
    if re.match(rf"\d+ ?- ?{_WORD.pattern}", text):  # "1 - Twice" is a code and its label
        return None
    text = " ".join(re.sub(r"[()]|(?<=\d),(?=\d{3}\b)|(?<=\d)\.0+\b|\.$", "", text).split())
    text = _COMPOUND.sub(lambda m: str(_WORDS[m[1]] + _WORDS[m[2]]), text)
    text = re.sub(r"^between (.+?) and ", r"\1 to ", text)
    for pattern, symbol in _PHRASES.items():
        text = re.sub(pattern, f" {symbol} ", text).strip()
    tokens = re.findall(r"[0-9]+|[^\W\d_]+|\S", _WORD.sub(lambda m: str(_WORDS[m[0]]), text))
    words = tuple(token for token in tokens if token.isalpha())
    if not tokens or tokens[0].isalpha() or any(map(_VAGUE.fullmatch, words)):
        return None
    if re.search(r"[-&/] *[^\W\d_]", " ".join(tokens)):  # "3 to many"
        return None
    band = _band(" ".join(token for token in tokens if not token.isalpha()))
    if band is None or band[0] > band[1] or (period and "<" in tokens and band[1] == 0):
        return None  # "less than once a week" is not never
    return _Reading(band, words, period)


def _band(symbols: str) -> Band | None:
    """From numbers and the symbols of `_PHRASES`, with a space between each."""
    numbers = [int(each) for each in re.findall("[0-9]+", symbols)]
    if not numbers:
        return None
    form, first, last = re.sub("[0-9]+", "n", symbols).replace(" ", ""), numbers[0], numbers[-1]
    if re.fullmatch("n|n(?:[,/]n)*,?[/&]n|n(?:,n){2,}", form):
        return (first, last) if numbers == list(range(first, first + len(numbers))) else None
    low, high = first + form.startswith(">"), last - form.endswith("<n")
    if form in ("n+", "≥n", ">n"):
        return low, math.inf
    if form in ("n_", "≤n", "<n"):
        return 0, high
    both = r"[>≥]?n-[<≤]?n|n≤n|(?:[>≥]n|n\+),?&?(?:[<≤]n|n_)"
    return (low, high) if re.fullmatch(both, form) else None
