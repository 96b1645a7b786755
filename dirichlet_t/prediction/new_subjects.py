"""Means and spreads for subjects whom the fit never saw, so that their rows can be screened.

Under each kept draw, they come from the normal posterior that robust summaries of the subject's rows give,
with the fitted subjects for a prior. Such a subject has the common lagged effects and partial correlations.
"""

from dataclasses import replace

import numpy as np

from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.subjects import between_contents
from dirichlet_t.tables.description import NewRows
from dirichlet_t.tables.design.formula import Regressors
from dirichlet_t.tables.standardize import robust_scaling

_WILD = 3.0  # spreads from a subject's median, beyond which a cell counts as that far only
_VARIANCE_OF_LOG_MAD = 1.36  # times the number of normal values
_MOST_PERSISTENCE = 0.95


def with_new_subjects(contents: Contents, rows: NewRows, seed: int) -> Contents:
    """The contents with draws for each level of `rows` that comes after the fitted ones."""
    kept, regressors = contents.snapshots, rows.regressors
    assert regressors is not None
    numbers = range(kept.sizes["level"], regressors.level.max() + 1)
    if not numbers:
        return contents
    generator = np.random.default_rng(seed)
    latent = contents.margins.latent(
        np.where(contents.margins.impossible(rows.records), np.nan, rows.records)
    ).values
    drawn = [
        _draw(contents, latent[own], regressors.take(own), generator)
        for own in regressors.level == np.c_[numbers]
    ]
    added = dict(zip(("levels", "past_centers", "subject_scales"), zip(*drawn, strict=True), strict=True))
    arrays = {}
    for name in [name for name in kept if {"level", "subject"} & set(kept[name].dims)]:
        old = kept[name].values
        new = (
            np.stack(added[name], axis=1)
            if name in added
            else np.zeros((len(old), len(numbers), *old.shape[2:]))
        )
        arrays[name] = kept[name].dims, np.concatenate([old, new.astype(old.dtype)], axis=1)
    summary = contents.summary
    if "subject" in summary.dims:
        summary = summary.pad(subject=(0, len(numbers)))
    return replace(contents, summary=summary, snapshots=kept.drop_vars(list(arrays)).assign(arrays))


def _draw(
    contents: Contents, latent: np.ndarray, rows: Regressors, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One subject's entries of the snapshots' levels, past_centers and subject_scales."""
    kept, covariates = contents.snapshots, contents.covariates
    assert covariates is not None
    rough, fitted = covariates.rough, covariates.fitted
    lagged = snapshots.dense_lagged(kept)
    counts = np.sum(~np.isnan(latent), axis=0)

    # A subject's means, less mu and what its covariates add, are its levels plus A times its past_centers.
    left = latent - rows.values @ kept["slopes"].values.mean(axis=0) - contents["mean"]
    median, own_width = robust_scaling(left)
    reach = _WILD * np.maximum(own_width, rough.width)
    average = np.nansum(np.clip(left, median - reach, median + reach), axis=0) / np.maximum(counts, 1)
    persistence = np.clip(rough.persistence, 0, _MOST_PERSISTENCE)
    information = np.diag(counts * (1 - persistence) / (1 + persistence) / rough.width**2)
    peers = np.unique(fitted.level[fitted.group == rows.group[0]])
    center = kept["levels"].values[:, peers].mean(axis=1)
    center += np.einsum("djm,dm->dj", lagged, kept["past_centers"].values[:, peers].mean(axis=1))
    precisions = snapshots.dense_precisions(between_contents(contents).snapshots) + information
    noise = np.linalg.cholesky(precisions) @ generator.normal(size=(*center.shape, 1))
    means = center + np.linalg.solve(precisions, information @ (average - center)[..., None] + noise)[..., 0]
    past_centers = rows.past.mean(axis=0) + np.tile(means - average, contents.lags)
    levels = means - np.einsum("djm,dm->dj", lagged, past_centers)

    residuals = (left - levels.mean(axis=0) - rows.past @ lagged.mean(axis=0).T)[rows.usable]
    counts = np.sum(~np.isnan(residuals), axis=0) * contents.margins.is_exact
    usual = rough.spread * rough.relative_spreads[rows.group[0]]
    seen = np.log(usual / robust_scaling(residuals)[1])
    fitted_logs = np.log(kept["subject_scales"].values).reshape(-1, len(counts))
    information = np.diag(np.maximum(counts - 2, 0) / _VARIANCE_OF_LOG_MAD)
    covariance = np.linalg.inv(np.linalg.inv(np.cov(fitted_logs.T)) + information)
    logs = generator.multivariate_normal(covariance @ information @ seen, covariance, len(levels))
    return levels, past_centers, np.exp(logs)
