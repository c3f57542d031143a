"""The table of algorithms. Adding one is an entry here and the function that it names."""

from dataclasses import dataclass

from srcloc_ros.errors import SettingsError

BACKENDS = ("auto", "scs", "clarabel")


@dataclass(frozen=True)
class Method:
    estimator: str  # "module:function" under srcloc_ros.solvers, imported on first use
    robust: bool = False  # minimizes the ℓ1 cost
    planar: bool = False  # 2D only
    compiled: bool = False  # the kernels hold an exact form of it


METHODS = {
    "slnn": Method("sdp.slnn:slnn", compiled=True),
    "sl_l1_ad": Method("sdp.slnn:sl_l1_ad", robust=True, compiled=True),
    "sl_l1_md": Method("sdp.l1:sl_l1_md", robust=True),
    "sl_l1_sd": Method("sdp.l1:sl_l1_sd", robust=True),
    "slcp": Method("sdp.slcp:slcp", planar=True, compiled=True),
    "slcp_search": Method("sdp.slcp:slcp_search", planar=True),
    "sl_l1_complex": Method("sdp.l1:sl_l1_complex", robust=True, planar=True),
    "sr_ls": Method("sr_ls:sr_ls"),
    "sdr": Method("sdp.sdr:sdr"),
}


def find_method(algorithm: str, backend: str, dimension: int, free_offset: bool = False) -> Method:
    if algorithm not in METHODS:
        raise SettingsError(f"unknown algorithm {algorithm!r}: choose from {', '.join(METHODS)}")
    if backend not in BACKENDS:
        raise SettingsError(f"unknown backend {backend!r}: choose from {', '.join(BACKENDS)}")
    method = METHODS[algorithm]
    if method.planar and dimension != 2:
        instead = "sl_l1_sd" if method.robust else "slnn"
        raise SettingsError(
            f"{algorithm} works in 2D only, not in {dimension}D: use {instead}, or set tag_height"
        )
    if free_offset and (not method.compiled or method.planar or backend != "auto"):
        name = algorithm + f" with backend {backend}" * (backend != "auto")
        raise SettingsError(
            f"{name} cannot solve time differences: use slnn or sl_l1_ad, with backend auto"
        )
    return method
