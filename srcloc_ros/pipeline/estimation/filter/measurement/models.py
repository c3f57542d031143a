"""The models of single values, by the name that an Observation gives.

Each is a kernel of the Jacobian H, which it fills, the state's mean and the value. It returns the
residual and the noise's variance R. It need not know which way time runs.
"""

from collections.abc import Callable

from srcloc_ros.jit import Array

Model = Callable[[Array, Array, float], tuple[float, float]]

MODELS: dict[str, Model] = {}
