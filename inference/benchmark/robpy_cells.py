"""Run as a script, so that robpy can have an environment of its own: METHOD DATA.npy FOUND.npy."""

import sys

import numpy as np
import pandas as pd
from robpy.covariance import CellMCD
from robpy.outliers import DDC

if __name__ == "__main__":
    method, y = sys.argv[1], np.load(sys.argv[2])
    if method == "DDC":
        fitted = DDC().fit(pd.DataFrame(y))
        found = np.abs(fitted.standardized_residuals_), fitted.cellwise_outliers_
    else:
        fitted = CellMCD().fit(y)
        found = np.abs(fitted.residuals), fitted.W == 0
    np.save(sys.argv[3], np.array(found, float))
