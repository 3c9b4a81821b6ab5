"""Models of the outputs. `fit` gives predictions with errors, from one kind of Gaussian process."""
