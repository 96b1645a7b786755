"""How each column's record relates to the latent variable that the model describes."""

KINDS = ("auto", "continuous", "skewed", "ordinal", "counts", "censored")
