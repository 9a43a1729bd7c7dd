"""The words of other packages' formulas, and what to write here in their place."""

from __future__ import annotations

from .syntax import Node

_CEILING = (
    "For a count with a ceiling, such as days out of 30, write the count alone on the left of ~, "
    "and "
    "give out_of=30 (--out-of 30). If the ceiling differs between rows, give its column: "
    'out_of="n".'
)
_STRUCTURE = (
    "Covariance structures, such as an autoregression, are not supported. Write (1 + wave | "
    "person) for correlated effects, or (1 + wave || person) for uncorrelated ones. A random "
    "slope lets the correlation between visits fall with their distance."
)
_TRUNCATION = (
    "Truncated counts, where rows outside a range were never seen, are not supported. If the "
    "counts stop at a value that stands for itself or more, write interval(y, top=10)."
)
_ADVICE = {
    "cbind": f"{_CEILING} For the two ends of a band, write interval(low, high). Two responses "
    "need a model each.",
    "trials p prop proportion": _CEILING,
    "cens censored Surv Hist": "For a count that is known only to lie in a band, write "
    "interval(low, high) on the left of ~, with equal ends for an exact count and an empty high "
    "for 'or more'. If all rows stop at one value, write interval(y, top=10).",
    "truncated constrained": _TRUNCATION,
    "weights weighted": "Weights, whether of a survey or of frequency, are not supported. You can "
    "adjust for the columns that the weights were made from, or repeat each row by its frequency. "
    "An exposure goes in offset(log(days)).",
    "mi": "Missing values are not modelled, and a row that has one is dropped. Impute the "
    "covariates first, and give the copies with imputation=. For a true count that is known in "
    "some rows only, give its column as recorded=.",
    "me se": "Measurement error of a known size is not supported. The error in the reported count "
    "is modelled by reporting=, and covariates are taken as exact.",
    "s te ti t2 gp hsgp lo pspline pb rcs cr cc nsk bSpline": "Smooths that choose their own "
    "flexibility, and other bases, are not supported. For a curve write ns(x, df=4), "
    "bs(x, df=5) or poly(x, 2), and for a random intercept (1 | person).",
    "zi hu zoi ziformula hurdle": "Zero inflation and hurdles are not supported. Random effects "
    'and dispersion="~ 1" both allow more zeros, and predictive_checks shows if that is enough.',
    "ar1 ar ma arma cosy unstr us diag homdiag cs homcs toep homtoep hetar1 ou mat gau rr propto "
    "car sar fcor corAR1 corCompSymm": _STRUCTURE,
    "gr f re random cluster frailty Error": "For a random intercept write (1 | person), with the "
    "column alone after the bar. Its variance cannot differ between groups.",
    "mm mmc": "Membership of several groups at once is not supported. Give each row one level of "
    "the grouping factor, as in (1 | site).",
    "mo strata": "For a category write C(x), which gives each level its own effect.",
    "interaction": "For the combinations of two columns write a:b, as in (1 | site:person).",
    "rate exposure": "For an exposure, add offset(log(days)) on the right of ~.",
    "subset": "Select the rows in the table before you give it.",
    "mvbind mvbf": "Several responses are not supported. Fit a model to each.",
    "bf brmsformula lf nlf Formula": "Give the mean's formula alone, as in 'y ~ arm', and each "
    'other one in its own argument, as in reporting="~ arm" or dispersion="~ 1".',
    "standardize zscore": "Write scale(x).",
    "Treatment T": "For another reference level write C(x, ref='b').",
    "Q": "Put a name with spaces or symbols in `backticks`.",
}
_BY_WORD = {word: advice for words, advice in _ADVICE.items() for word in words.split()}


def advice(call: Node, *, after_response: bool = False) -> str | None:
    """What to say of a call from brms, glmmTMB, lme4, mgcv, survival or Bambi, if it is one.

    Two of their words are also functions here, and are known by their arguments or their place.
    """
    word = call.value.rpartition("::")[2].removeprefix("resp_")
    bounded = any(arg.kind == "keyword" and arg.value in ("lb", "ub") for arg in call.args)
    if word == "trunc" and (bounded or after_response or call.value != word):
        return _TRUNCATION
    bars = [arg for arg in call.args if arg.operators == ("|",)]
    if word == "exp" and any("0" in [a.text for a in bar.args[0].args] for bar in bars):
        return _STRUCTURE
    return _BY_WORD.get(word)
