"""All that leans on numba's private names. If one is missing, kernels compile the plain way.

Left to itself, numba optimizes every kernel and turns it into machine code, each time with all that
the kernel calls. Here that is done only for entries, which saves about a third of a first start.
"""

import importlib
from types import SimpleNamespace
from typing import Any


def _private(module: str, name: str, *members: str) -> Any:
    """None unless this numba has the class, with these members."""
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return None
    return found if all(hasattr(found, member) for member in members) else None


def _part_compiler() -> Any:
    steps = "_optimize_functions", "_optimize_final_module", "_finalize_final_module"
    library = _private("numba.core.codegen", "JITCodeLibrary", *steps)
    compiler = _private("numba.core.compiler", "Compiler", "define_pipelines")
    if library is None or compiler is None:
        return None

    class Part(library):  # type: ignore[misc, valid-type]
        """Code that is only ever linked into other code."""

        @property
        def codegen(self) -> Any:
            return SimpleNamespace(set_env=lambda *_: None)  # no kernel uses an environment

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class PartCompiler(compiler):  # type: ignore[misc, valid-type]
        def define_pipelines(self) -> Any:
            state = self.state
            state.library = Part(state.targetctx.codegen(), state.func_id.func_qualname)
            return super().define_pipelines()

    return PartCompiler


def known_options(**options: Any) -> dict[str, Any]:
    """Those of numba's undocumented options that it still has. Each only saves time."""
    known = _private("numba.core.cpu", "CPUTargetOptions")
    return {name: value for name, value in options.items() if hasattr(known, name)}


def ignore_constants(dispatcher: Any, unliteral: Any) -> None:
    """numba would compile a kernel again for every constant that it is called with."""
    if template_for := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda given, named: template_for(
            [*map(unliteral, given)], named
        )


_COMPILER = _part_compiler()
AS_PART = known_options(no_cpython_wrapper=True) | (
    {"pipeline_class": _COMPILER} if _COMPILER else {}
)
