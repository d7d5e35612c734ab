"""The mean E g(X) of a formula in a random variable, by whatever its law offers."""
