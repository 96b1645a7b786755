"""A paragraph of methods, for a paper."""

from collections import Counter
from typing import Any

import numpy as np

from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import Selection
from dirichlet_t.summaries.labels import counted

_LONGEST_LIST = 12
_PARAMETERS = {
    "nu": "degrees of freedom",
    "alpha": "concentration of cells",
    "row_alpha": "concentration of rows",
    "edge_prior": "nominal probability of an edge",
    "difference_prior": "probability that a group has its own value for a pair",
    "scale": "scale",
    "slab_scale": "scale of the Cauchy slab",
    "delta": "degrees of freedom of the hyper inverse Wishart prior",
    "rho": "prior correlation",
    "replaced": "share of wrong values",
}
_TREATMENTS = {
    "skewed": "transformed towards symmetry",
    "ordinal": "taken as levels of a latent variable",
    "censored": "taken as censored",
}


def setting_text(value: Any) -> str:
    if isinstance(value, list) and np.size(value) > _LONGEST_LIST:
        return f"{' by '.join(map(str, np.shape(value)))} values, kept in the saved result"
    return f"{value:g}" if isinstance(value, float) else str(value)


def methods_paragraph(contents: Contents, selection: Selection) -> str:
    info = contents.info
    options = contents.info.options
    n, p = contents["data"].shape
    sentences = [
        f"We fitted a Bayesian {contents.likelihood.title} graphical model "
        "(after Finegold and Drton, arXiv:1207.1221) "
        f"on {options['graph']} graphs to {counted(n, 'observation')} of {p:,} variables, with dirichlet-t "
        f"{info.version}."
    ]
    kinds = Counter(contents.margins.kinds)
    if treated := [f"{kinds[kind]:,} {words}" for kind, words in _TREATMENTS.items() if kinds[kind]]:
        sentences.append(f"Of the variables, we had {', '.join(treated)}.")
    if missing := int(np.isnan(contents["data"]).sum()):
        sentences.append(f"We sampled {counted(missing, 'missing cell')} as missing at random.")
    if contents.covariates:
        past = [f"the {counted(contents.lags, 'previous observation')}"] * bool(contents.lags)
        sentences.append(f"The means depended on {', '.join([*contents.covariates.formula.needed, *past])}.")
    if "groups" in options:
        sentences.append(
            f"Each of the {contents.num_groups} groups in {options['groups']} had its own means, spreads and "
            "network, with a spike-and-slab prior on its deviations from shared partial correlations."
        )
    if "factors" in options:
        sentences.append(
            f"We allowed for up to {counted(options['factors'], 'latent factor')}, with normal scores and a "
            "shrinkage prior on the loadings."
        )
    if "group" in options:
        sentences.append(f"These results are those of the group {options['group']}.")
    if "replaced_probs" in contents.summary:
        sentences.append("Any measured cell could be a wrong value in place of the true one.")
    given = [
        f"{words}, {setting_text(options[name])}" for name, words in _PARAMETERS.items() if options.get(name)
    ]
    seed = "" if info.seed is None else f" (seed {info.seed})"
    sentences += [
        f"The settings and priors were: {'; '.join(given)}.",
        f"We ran {counted(info.num_chains, 'chain')} of {info.num_samples:,} sweeps after "
        f"{info.num_warmup:,} of warm-up{seed}, which {'passed' if info.converged else 'did NOT pass'} the "
        "convergence checks.",
        f"The largest Monte Carlo error of an edge probability was {contents['edge_mcse'].max():.3f}.",
    ]
    if contents.rough_quantities:
        sentences.append("That error allows for slowly mixing hyperparameters, whose estimates are rough.")
    sentences.append(f"We selected {counted(len(selection), 'edge')} {selection.rule}.")
    return " ".join(sentences)
