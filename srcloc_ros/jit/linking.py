"""All that leans on numba's private names. If one is missing, kernels compile the plain way.

Left to itself, numba links each kernel with all that it calls, optimizes that, and turns it into
machine code. Here that is done only for entries, which saves about half of a first start.
"""

import importlib
from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage


def _private(module: str, name: str, *members: str) -> Any:
    """None unless this numba has the class, with these members."""
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return None
    return found if all(hasattr(found, member) for member in members) else None


def _compilers() -> tuple[dict[str, Any], dict[str, Any]]:
    """numba's options for a kernel, and those for an entry."""
    steps = "_optimize_functions", "finalize", "get_defined_functions"
    library = _private("numba.core.codegen", "JITCodeLibrary", *steps)
    compiler = _private("numba.core.compiler", "Compiler", "define_pipelines")
    if library is None or compiler is None:
        return {}, {}

    class Part(library):  # type: ignore[misc, valid-type]
        """Code that is only ever linked into other code."""

        @property
        def codegen(self) -> Any:
            return SimpleNamespace(set_env=lambda *_: None)  # no kernel uses an environment

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def finalize(self) -> None:
            self._finalized = True

    class Whole(library):  # type: ignore[misc, valid-type]
        """An entry, with each part that it reaches linked in once."""

        def finalize(self) -> None:
            parts, self._linking_libraries = _reached(self, Part)
            for part in parts:
                self._final_module.link_in(part._final_module, preserve=True)
            # LLVM then keeps no copy of what it has inlined, and drops unused arguments.
            for function in (each for part in parts for each in part.get_defined_functions()):
                if function.linkage == Linkage.external:
                    self._final_module.get_function(function.name).linkage = Linkage.internal
            super().finalize()

        def _optimize_final_module(self) -> None:
            """Without numba's first pass, which prunes reference counts that kernels lack."""
            if not hasattr(self._codegen, "_pass_builder"):  # as before numba 0.62
                return super()._optimize_final_module()
            passes, builder = self._codegen._module_pass_manager()
            return passes.run(self._final_module, builder)

    def options_for(kind: Any) -> dict[str, Any]:
        class Compiler(compiler):  # type: ignore[misc, valid-type]
            def define_pipelines(self) -> Any:
                state = self.state
                state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
                state.library.enable_object_caching()
                return super().define_pipelines()

        return {"pipeline_class": Compiler}

    return options_for(Part), options_for(Whole)


def _reached(whole: Any, part_type: type) -> tuple[list[Any], list[Any]]:
    """The parts that an entry calls, at any depth, and the libraries of numba's that those need."""
    found, waiting = {}, [*whole._linking_libraries]
    while waiting:
        if (library := waiting.pop()) not in found:
            found[library] = isinstance(library, part_type)
            waiting += library._linking_libraries if found[library] else []
    return [k for k in found if found[k]], [k for k in found if not found[k]]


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


_PART, AS_WHOLE = _compilers()
AS_PART = known_options(no_cpython_wrapper=True) | _PART
