"""The semidefinite programs of the paper, in cvxpy. Imported only when one is asked for."""
