"""Targets that import nothing, since a study with a folder hashes all that its target imports."""


def svm(kernel, cost, degree=None, gamma=None):
    """The polynomial kernel is the worst on average, and the best when tuned."""
    assert (degree is not None) == (kernel == "poly")
    assert (gamma is not None) == (kernel != "linear")
    branch = {"linear": 20, "rbf": 19, "poly": 24}[kernel]
    degree_effect = {None: 0, 2: 6, 3: -12, 4: 6}[degree]
    gamma_effect = {None: 0, 0.1: 1, 1.0: -1, 10.0: 0}[gamma]
    return branch + degree_effect + gamma_effect + cost


def total(a, b, c):
    return 10 + a + 2 * b + 3 * c
