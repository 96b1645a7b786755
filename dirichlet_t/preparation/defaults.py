"""The default priors. docs/priors.md gives the reasons."""

import numpyro.distributions as dist

from dirichlet_t.distributions.log_uniform import LogUniform

NU = 3.0
ALPHA_PRIOR = dist.Gamma(1.0, 1.0, validate_args=False)
ROW_ALPHA_PRIOR = dist.Gamma(1.0, 0.1, validate_args=False)
REPLACED_PRIOR = dist.Beta(1.0, 19.0, validate_args=False)
REPLACED_NOTICE = (
    "Any measured cell may be a wrong value in place of the true one. "
    "To trust them all, use replaced=False (--no-replaced)."
)
NONE_REPLACEABLE_NOTICE = (
    "No cell can count as replaced, since every column is ordinal. "
    "For counts with many values, use margins='skewed' (--margins skewed)."
)

COARSE_NOTICE = (
    "Most cells are in the lowest or the highest level of their column, where no value can stand out. So the "
    "likelihood is Gaussian, as in a multivariate probit model. For the t, use likelihood='dirichlet' "
    "(--likelihood dirichlet)."
)

# Where subjects have random means. If the tails are lighter than nu says, the rest of the model takes up the
# misfit: subjects seem to differ, and short series seem to have less of a past. So nu is learned. A large nu
# leaves the data almost silent about alpha, so that is fixed at its prior mean.
FOR_SUBJECTS = {"nu": dist.Gamma(2.0, 0.1, validate_args=False), "alpha": 1.0}
SUBJECT_NOTICES = {
    "nu": "With subjects, nu is learned. To fix it, use nu=3 (--nu 3).",
    "alpha": "With subjects, alpha is 1. To learn it, use alpha=Gamma(1, 1) (--alpha learn).",
}

# With a fixed scale.
SCALE = 0.2
SLAB_SCALE = 2.0

# The neutral prior. Without its lower limit, a copy of a column would send c to 0 and Theta to infinity.
NEUTRAL_SCALE = LogUniform(0.1, 1e4)
RELATIVE_SLAB = 1.0
NEUTRAL_NOTICE = "The scale of the prior on Theta is learned. To fix it, use scale=0.2 (--scale 0.2)."

# The prior on a group's units is nearly flat in their logarithms. A variable that the others predict well in
# one group alone needs units far from those that its spread suggests.
UNIT_FREEDOM = 0.25

# An idle factor adds about this share to a variable's variance. A loading's variance has this prior scale.
IDLE_VARIANCE = 1e-5


def edge_prior(p: int, graph: str, neutral: bool) -> float:
    """A learned c is above 0.2, which makes a decomposable graph's edges cheaper. A lower d makes up."""
    return min(0.25, (2 if neutral and graph == "decomposable" else 5) / p)


def difference_prior(num_groups: int, p: int) -> dist.Distribution:
    """About one difference is expected for each variable, and none at all has a chance of 2 / (p + 1)."""
    return dist.Beta(1.0, float(num_groups * p), validate_args=False)
