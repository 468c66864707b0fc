"""The methods. Each takes a model and gives a `Fit`."""
