"""The model as an estimator for scikit-learn."""
