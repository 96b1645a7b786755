"""The calls that wrote these files, and what is compared."""

import numpy as np

RUN = {"num_chains": 2, "num_warmup": 20, "progress_bar": False}
CALL = {
    "likelihood": "doubly_dirichlet",
    "replaced": True,
    "margins": {"größe": "skewed", "rating": "ordinal", "dose": "censored"},
    "covariates": ["age"],
    "series": "subject",
    "lags": 1,
}
SHORT = 16


def shown(result):
    names = "edge_probs", "precision", "mean", "tau", "outlier_probs", "replaced_probs", "imputed"
    return {name: np.asarray(getattr(result, name)) for name in names} | {
        "coefficients": result.coefficients()["coefficient"].to_numpy(),
        "lagged": result.lagged_edges(threshold=0.0)[["probability", "coefficient"]].to_numpy(),
        "patterns": result.shared_patterns().to_numpy(),
        "precision_draws": result.precision_draws(),
        "log_posterior": result.draws["log_posterior"],
    }
