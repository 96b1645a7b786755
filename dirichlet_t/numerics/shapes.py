"""Names for the arrays that have no axes. Any other array states its shape in its annotation.

`p` counts variables and `n` observations. Users' tables are "n p". The sampler's are "p n", so that one
variable's cells lie together. `words` is the length of a bit set.
"""

from jaxtyping import Array, Bool, Float, Int, UInt64

Scalar = Float[Array, ""]
Index = Int[Array, ""]
Flag = Bool[Array, ""]
Seed = UInt64[Array, ""]
Hyper = dict[str, Scalar]  # the hyperparameters' values, by name
