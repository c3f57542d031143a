"""What the programs share: being built once per size, solved, and checked."""

import threading
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array

SIZES_KEPT = 32

# Tried in order, until the solver reports that it met one.
ATTEMPTS: dict[str, list[dict[str, Any]]] = {
    "clarabel": [
        {"tol_gap_abs": tolerance, "tol_gap_rel": tolerance, "tol_feas": max(tolerance, 1e-9)}
        for tolerance in (1e-11, 1e-9, 1e-8, 1e-7, 1e-6)
    ],
    "scs": [{"eps": tolerance, "max_iters": 100_000} for tolerance in (1e-8, 1e-6)],
}


class Program:
    """A cvxpy problem whose data are named parameters, so that cvxpy compiles it only once."""

    def __init__(self, objective: Any, constraints: list[Any], **outputs: Any) -> None:
        self._problem = cp.Problem(objective, constraints)
        self._outputs = {"value": objective.expr, **outputs}
        self._lock = threading.Lock()

    def solve(self, backend: str, **data: Any) -> dict[str, Array]:
        """The outputs at the optimum. Data that this program has no use for are ignored."""
        solver = "clarabel" if backend == "auto" else backend
        with self._lock:
            for name, parameter in self._problem.param_dict.items():
                parameter.value = data[name]
            for options in ATTEMPTS[solver]:
                status = self._attempt(solver, options)
                if status == cp.OPTIMAL:
                    return {name: np.array(output.value) for name, output in self._outputs.items()}
        raise SolveError(f"{solver} gave no accurate solution ({status}): try another backend")

    def _attempt(self, solver: str, options: dict[str, Any]) -> str:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self._problem.solve(solver=solver.upper(), warm_start=False, **options)
        except cp.SolverError:
            return "solver error"
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # Clarabel's, and not importable
                raise
            return "solver error"
        return str(self._problem.status)


def inner(parameter_name: str, variable: Any) -> Any:
    """⟨parameter, variable⟩, for a new parameter of the variable's shape."""
    return cp.sum(cp.multiply(cp.Parameter(variable.shape, name=parameter_name), variable))


def hermitian_psd(size: int) -> tuple[Any, Any]:
    """Real and imaginary parts of a positive semidefinite Hermitian variable.

    They come from one real matrix, because cvxpy reuses only real programs. It has no imposed
    structure, which would double every eigenvalue and cost the solvers several digits.
    """
    real = cp.Variable((2 * size, 2 * size), PSD=True)
    return real[:size, :size] + real[size:, size:], real[size:, :size] - real[:size, size:]


def unit_directions(diagonal: Any, known_height: bool) -> tuple[Any, Any]:
    """The constraint |u_i| = 1, and the reward for its vertical part if the height is known."""
    if not known_height:
        return diagonal == 1, 0.0
    vertical = cp.Variable(diagonal.shape)
    return diagonal + cp.square(vertical) <= 1, 2 * inner("height_pull", vertical)
