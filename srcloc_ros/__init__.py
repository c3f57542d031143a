from srcloc_ros.solvers.api import solve, solve_many
from srcloc_ros.errors import SrclocError
