"""What to write here for the keywords of lme4, glmmTMB, brms, rstan, PyMC, Stata and the like."""

from __future__ import annotations

import re

# In the advice, {name=value} is a setting. It is spelled as a keyword, a flag or a key of a spec.
_ADVICE = {
    "weights weight pweight pweights aweight iweight sample_weight sample_weights var_weights "
    "sampling_weights survey_weights design svy strata psu ids domain subpop replicates "
    "repweights": (
        'Sampling weights go in a survey design: survey=Survey(weights="wt", strata="stratum", '
        'psu="psu") in Python, a table survey = {weights = "wt"} in a spec, and --weights, '
        "--strata and --psu as flags. Weights of any other kind are not supported."
    ),
    "fpc": (
        "A finite population correction is not supported, since a model describes the process "
        "behind a population. Leave it out."
    ),
    "freq_weights fweight fweights freq frequency": (
        "Frequency weights are not supported. Repeat each row as often as its frequency says."
    ),
    "offset offsets exposure": "An exposure goes in the formula: y ~ arm + offset(log(days)).",
    "trials ntrials size ceiling upper upper_bound ub ul trunc truncation truncated": (
        "For a count with a ceiling, such as days out of 30, write {out_of=30}, or name its "
        "column. For a top answer that means so many or more, write interval(y, top=10) on the "
        "left of ~."
    ),
    "cens censored censoring": (
        "Write censored counts on the left of ~, as interval(y, top=10) or interval(low, high)."
    ),
    "ziformula zi zi_formula zero_inflation zero_inflated inflate inflation exog_infl hu hurdle": (
        "Zero inflation and hurdles are not supported. The reporting error makes extra zeros, and "
        'so does {dispersion="~ 1"}. The predictive checks show whether they are enough.'
    ),
    "dispformula disp_formula sigma_formula shape phi theta init_theta overdispersion": (
        'Give the formula of the true counts\' dispersion as {dispersion="~ 1"}, or that of the '
        'noise in the reports as {reporting="~ 1"}.'
    ),
    "family dist distribution likelihood": (
        "Each family has its function: fit_bdprem for misreported counts, fit_prem for Poisson "
        'counts, fit_prem with {dispersion="~ 1"} for NB2, and fit_negbin for NB1. Model takes '
        'them as {family="bdprem"}, "prem" and "negbin". For binomial and beta-binomial counts, '
        "give fit_prem {out_of=30}. No other is supported."
    ),
    "link": "The link is the log, or with {out_of=30} the logit. No other is supported.",
    "random re_formula vc_formula groups group cluster id": (
        "Random effects go in the formula, as in y ~ arm + (1 | person)."
    ),
    "correlation corstr autocor cov_struct": (
        "Correlated residuals are not supported. A random slope, as in (1 + time | person), lets "
        "the correlation of visits change with time."
    ),
    "subset": "Choose the rows before the fit, and give only those as the data.",
    "na_action na_rm dropna": 'Write {missing="drop"} or {missing="error"}.',
    "contrasts": "Choose a category's reference level in the formula, with C() or relevel().",
    "priors prior_intercept prior_aux prior_covariance": "Give the whole prior as {prior=...}.",
    "iter iterations n_iter niter nitt iter_sampling num_samples n_samples samples n_draws ndraws "
    "mcmcsize": "Write {draws=1000}, for the draws kept from each chain after the warm-up.",
    "tune iter_warmup num_warmup n_warmup burnin burn_in n_burnin burn n_adapt": (
        "Write {warmup=200}, or leave the warm-up to the sampler."
    ),
    "n_chains nchains num_chains": "Write {chains=4}.",
    "n_thin thinning": "Write {thin=2}.",
    "random_seed random_state rseed rng": "Write {seed=1}.",
    "n_jobs njobs n_cores ncores mc_cores parallel_chains parallel threads threads_per_chain": (
        "Write {cores=4}."
    ),
    "target_accept target_accept_prob": "Write {adapt_delta=0.95}.",
    "control": "Give each setting by itself, as {adapt_delta=0.95} or {max_treedepth=12}.",
    "backend nuts_sampler inference_method algorithm method sampler": (
        'Every fit is by MCMC. Choose the sampler with {engine="stanli"}, "cmdstan", '
        '"quadrature" or "gibbs".'
    ),
    "reml nagq optimizer maxiter": "Every fit is by MCMC, which has no such setting. Leave it out.",
    "init inits initvals start start_params": (
        "Starting values are not supported: the sampler finds its own. Leave it out."
    ),
    "refresh verbose silent quiet progressbar show_progress": (
        "In Python, progress=False hides the progress bar. Nothing else is printed while sampling."
    ),
    "sample_prior prior_pd": "To draw from the prior alone, call prior_predictive in Python.",
}
_BY_NAME = {name: advice for names, advice in _ADVICE.items() for name in names.split()}
_SPELLINGS = {"keyword": "{}={}", "key": "{} = {}", "flag": "--{} {}"}


def advice_for(name: str, spelling: str = "keyword") -> str | None:
    """What to do instead, if this is another package's name for a setting."""
    advice = _BY_NAME.get(re.sub(r"[-.]", "_", name.lstrip("-")).casefold())

    def spelled(setting: re.Match[str]) -> str:
        own = setting[1].replace("_", "-") if spelling == "flag" else setting[1]
        return _SPELLINGS[spelling].format(own, setting[2])

    return advice and re.sub(r"\{(\w+)=(.*?)\}", spelled, advice)
