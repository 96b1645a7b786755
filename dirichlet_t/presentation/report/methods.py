"""A paragraph of methods, in prose that can go into a paper as it is."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from dirichlet_t.presentation.report.groups import group_methods
from dirichlet_t.presentation.report.subjects import subject_methods
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import Selection
from dirichlet_t.summaries.hidden_factors import aligned, has_factors
from dirichlet_t.summaries.labels import counted, label_texts
from dirichlet_t.summaries.sensitivity import Sensitivity
from dirichlet_t.tables.margins.transforms import Knots, Power

_LONGEST_LIST = 12
_MOST_NAMED = 15  # variables; of more, the paragraph gives the number
_HYPERPARAMETERS = {
    "nu": "the degrees of freedom",
    "alpha": "the concentration of the Dirichlet process",
    "row_alpha": "the concentration of the rows' patterns",
    "replaced": "the share of wrong values",
    "edge_prior": "the nominal probability of an edge",
    "difference_prior": "the probability that a group has its own value for a pair",
    "scale": "the scale of the prior on the precision matrix",
    "delta": "the degrees of freedom of the hyper inverse Wishart prior",
    "rho": "the prior correlation",
}
_PRIORS = {
    "Beta": "a Beta({concentration1:g}, {concentration0:g}) prior",
    "Gamma": "a gamma prior with shape {concentration:g} and rate {rate:g}",
    "Exponential": "an exponential prior with rate {rate:g}",
    "Uniform": "a uniform prior from {low:g} to {high:g}",
    "LogUniform": "a log-uniform prior from {low:g} to {high:,g}",
    "LogNormal": "a log-normal prior with log-mean {loc:g} and log-standard deviation {scale:g}",
    "HalfNormal": "a half-normal prior with scale {scale:g}",
    "HalfCauchy": "a half-Cauchy prior with scale {scale:g}",
}
_CHOICES = {
    "series": "the subjects",
    "time": "the order in time",
    "lags": "the number of lags",
    "varying": "the variation between subjects",
    "covariates": "the covariates",
    "compositional": "the parts of a whole",
    "factors": "the largest number of factors",
}
_WORDS = {"uniform_size": "had a uniform prior", "covariance": "was the sample covariance matrix"}
_MEANS = {
    "robust": "The means were estimated by weighted averages.",
    "approximate": "The means were drawn from an approximate conditional distribution.",
    "naive": "The means were fixed at the sample means.",
}


def setting_text(value: Any) -> str:
    if isinstance(value, list) and np.size(value) > _LONGEST_LIST:
        return f"{' by '.join(map(str, np.shape(value)))} values, kept in the saved result"
    return f"{value:g}" if isinstance(value, float) else str(value)


def methods_paragraph(
    contents: Contents,
    selection: Selection,
    has_evidence: bool,
    sensitivity: Sensitivity | None,
    further: Iterable[str] = (),
) -> str:
    n, p = contents["data"].shape
    sentences = [
        f"We fitted a Bayesian {contents.likelihood.title} graphical model (Finegold and Drton, "
        f"arXiv:1207.1221) on {contents.info.options['graph']} graphs to {counted(n, 'observation')} of "
        f"{p:,} variables, using the Python library dirichlet-t {contents.info.version}.",
        *_on_what_was_set_aside(contents),
        *_on_the_data(contents),
        *_on_the_means(contents, selection.rule),
        *_on_the_choices(contents),
        *_on_the_priors(contents),
        *_on_the_run(contents),
        f"We selected {counted(len(selection), 'edge')} {selection.rule}.",
    ]
    if has_evidence:
        sentences.append(
            "We classed an edge as present at an inclusion Bayes factor of 3 or more, and as absent at a "
            "third or less."
        )
    if sensitivity is not None:
        sentences.append(_on_sensitivity(sensitivity))
    return " ".join([*sentences, *further])


def assessment_methods(checks: Any, stability: Any) -> Iterator[str]:
    """For what `check` and `stability` gave. Either may be None."""
    if checks is not None:
        failed = checks.table.index[~checks.table["passed"]]
        outcome = f"failed in {_joined(failed)}" if len(failed) else "passed all of them"
        yield (
            f"We made six posterior predictive checks ({_joined(checks.table.index)}), each at the 1% level "
            f"with {checks.num_replicates:,} replicates, and the model {outcome}."
        )
    if stability is not None:
        values = (
            f"{value:.2f} for {name.replace('_', ' ')}" for name, value in stability.coefficients.items()
        )
        yield (
            f"From {len(stability.subsets):,} fits to random subsets of the {stability.unit}s, the "
            f"correlation stability coefficient (Epskamp, Borsboom and Fried 2018) was {_joined(values)}."
        )


def _joined(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def _treatment(margin: Any) -> Iterator[str]:
    """What was done to one variable, in words that end a sentence of which it is the object."""
    if margin.kind == "ordinal":
        yield "treated {} as ordinal, with a latent variable cut at the normal quantiles of the levels"
        return
    if margin.kind == "part":
        yield (
            "treated {} as parts of a whole, whose logarithms share an unknown term in each observation, "
            "with zeros as censored"
        )
        return
    if margin.floor or margin.ceiling or margin.has_limits:
        yield "treated {} as censored"
    if isinstance(margin.transform, Knots):
        yield "gave {} a monotone transformation that joins two modes"
    elif isinstance(margin.transform, Power) and margin.transform.power:
        yield "applied a power transformation to {}"
    elif isinstance(margin.transform, Power):
        is_plain = margin.transform.origin == 0 and margin.transform.sign > 0
        yield "took the logarithm of {}" if is_plain else "took a shifted logarithm of {}"


def _on_what_was_set_aside(contents: Contents) -> Iterator[str]:
    choices = contents.choices
    if name := choices.get("imputation"):
        yield f"We merged the imputations in {name}, and took the cells in which they differed as missing."
    if excluded := choices.get("exclude"):
        which = _joined(excluded) if len(excluded) <= _MOST_NAMED else counted(len(excluded), "column")
        yield f"We left out {which}."
    if dropped := choices.get("drop_rows"):
        count = sum(dropped) if isinstance(dropped[0], bool) else len(dropped)
        yield f"We left out {counted(count, 'further row')}, such as copies or totals."
    missing = contents.coding.missing
    codes = [*missing.everywhere, *(f"{code:g}" for own in missing.by_column.values() for code in own)]
    if codes:
        where = " in the columns whose scales exclude them" * bool(missing.by_column)
        yield f"We took values of {_joined(dict.fromkeys(codes))} as missing{where}."
    if blank := list(contents.coding.blank_limits):
        names = label_texts(contents.columns[blank])
        which = _joined(names) if len(names) <= _MOST_NAMED else f"{len(names):,} of the variables"
        yield f"We took blank cells in {which} as lying below the least recorded value."


def _on_the_data(contents: Contents) -> Iterator[str]:
    treated: dict[str, list[str]] = {}
    for name, margin in zip(label_texts(contents.columns), contents.margins.columns, strict=True):
        for treatment in _treatment(margin):
            treated.setdefault(treatment, []).append(name)
    for treatment, names in treated.items():
        which = _joined(names) if len(names) <= _MOST_NAMED else f"{len(names):,} of the variables"
        yield f"We {treatment.format('all variables' if len(names) == len(contents.columns) else which)}."
    if contents.info.options.get("standardize"):
        yield "The variables were standardised robustly before the priors were applied."
    if weights := contents.info.options.get("weights"):
        yield (
            f"We raised each observation's likelihood to its sampling weight ({weights}), with the weights "
            "scaled to sum to Kish's effective sample size, so the results describe a pseudo-posterior."
        )
    if missing := int(np.isnan(contents["data"]).sum()):
        yield f"We imputed {counted(missing, 'missing value')} within the sampler, as missing at random."
    if "replaced_probs" in contents.summary:
        yield "The model allowed any measured value to be a wrong one in place of the true one."


def _on_the_means(contents: Contents, rule: str) -> Iterator[str]:
    options = contents.info.options
    mean = options.get("mean", "sample")
    if options.get("residuals"):
        yield "The means came from our own NumPyro model, and the network is that of its residuals."
    elif not isinstance(mean, str):
        yield "The means were taken as known."
    elif mean != "sample":
        yield _MEANS.get(mean, "The means had a normal prior.")
    if options.get("covariates"):
        yield f"We adjusted the means for {_joined(options['covariates'])}."
    if options.get("curves"):
        yield f"We modelled {_joined(options['curves'])} by natural cubic splines."
    yield from subject_methods(contents)
    if contents.lags:
        past = (
            "the previous observation" if contents.lags == 1 else f"the {contents.lags} previous observations"
        )
        past += f" in the order of {_joined(options['time'])}" if options.get("time") else ""
        past += ", less the effects of the covariates" * ("past" in options)
        yield (
            f"Each observation was regressed on {past}, with a spike-and-slab prior on the cross-lagged "
            "effects."
        )
    if contents.covariates and contents.covariates.formula.samples_past:
        yield "The lagged predictors were latent values, and first observations had their own distribution."
    if contents.covariates and contents.covariates.formula.timing.usual_step:
        yield "Steps in time that were not recorded counted as missing observations."
    yield from group_methods(contents, rule)
    if has_factors(contents):
        in_use = aligned(contents).in_use
        yield (
            f"We allowed for up to {counted(len(in_use), 'latent factor')}, with normal scores and a "
            f"shrinkage prior on the loadings, and the data called for {in_use.sum() or 'none'}."
        )


def _on_the_choices(contents: Contents) -> Iterator[str]:
    if chosen := [words for name, words in _CHOICES.items() if contents.choices.get(name)]:
        yield f"From the table itself, the library chose {_joined(chosen)}."


def _on_the_priors(contents: Contents) -> Iterator[str]:
    options = contents.info.options
    if contents.covariates and contents.covariates.formula.varying:
        yield (
            "The common partial correlations had a spike-and-slab prior, with a mixture of two normal slabs. "
            "The diagonal entries of the precision matrix were exponential with rate c / 2, where c is the "
            "scale of that prior, and every subject's matrix was restricted to be positive definite."
        )
    elif "slab_scale" in options:
        slab = options["slab_scale"]
        width = f"of scale {slab.replace('scale', 'c')}" if isinstance(slab, str) else f"of scale {slab:g}"
        yield (
            f"The precision matrix had a spike-and-slab prior, with a Cauchy slab {width}. Its diagonal "
            "entries were exponential with rate c / 2, where c is the scale of that prior, and it was "
            "restricted to be positive definite."
        )
    fixed = []
    for name, words in _HYPERPARAMETERS.items():
        value = options.get(name)
        if isinstance(value, str):
            prior = _WORDS.get(value) or f"had {_prior_text(contents, name)}"
            yield f"{words[0].upper()}{words[1:]} {prior}."
        elif isinstance(value, list):
            yield f"We set {words} separately for each pair."
        elif value:
            fixed.append(f"{words} at {value:.3g}")
    if fixed:
        yield f"We fixed {_joined(fixed)}."


def _prior_text(contents: Contents, name: str) -> str:
    if name == "scale" and contents.priors.neutral:
        return _PRIORS["LogUniform"].format(low=0.1, high=10_000)
    encoded = contents.priors.encoded.get(name, {})
    family = encoded.get("distribution") or contents.info.options[name].partition("(")[0]
    if encoded and family in _PRIORS:
        return _PRIORS[family].format(**encoded["parameters"])
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", family).lower().removesuffix(" distribution")
    return f"a prior from the {words} family"


def _on_the_run(contents: Contents) -> Iterator[str]:
    info = contents.info
    seed = "" if info.seed is None else f" (random seed {info.seed})"
    yield (
        f"We ran {counted(info.num_chains, 'chain')} for {counted(info.num_samples, 'iteration')}"
        f"{' each' if info.num_chains > 1 else ''}, after a burn-in of {info.num_warmup:,}{seed}."
    )
    yield (
        f"The run {'passed' if info.converged else 'did not pass'} the convergence checks, and the largest "
        "Monte Carlo standard error of a posterior inclusion probability was "
        f"{contents['edge_mcse'].max():.3f}."
    )
    if contents.rough_quantities:
        yield "That error allows for slowly mixing hyperparameters, whose estimates are rough."


def _on_sensitivity(sensitivity: Sensitivity) -> str:
    varied = sensitivity.findings[0].varied
    parts = []
    if "wider_slab" in varied:
        parts.append("the prior width of an edge")
    if "denser" in varied:
        parts.append("the prior odds of an edge")
    count = len(sensitivity.table())
    return (
        f"Halving or doubling {' or '.join(parts)} changed the finding for "
        f"{counted(count, 'pair') if count else 'no pair'} of variables, beyond Monte Carlo error."
    )
