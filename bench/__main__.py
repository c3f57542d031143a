"""python -m bench [NAME ...]. With no name, all but `fit`: one to two hours."""

import importlib
import sys

from harness.process import keep_to_loopback

NAMES = (
    *("solvers", "scaling", "proof", "outliers", "pipeline", "accuracy", "sites", "mechanisms"),
    *("surveys", "calibration", "large", "differences", "node", "tags", "start", "replay", "soak"),
    *("track_rate", "dives", "smoothing", "advice", "worst", "bodies", "aids", "flight"),
    *("integrity", "mapping", "algorithms"),
)

if unknown := set(sys.argv[1:]) - {*NAMES, "fit"}:
    sys.exit(f"no benchmark {', '.join(unknown)}: choose from {', '.join(NAMES)}")
keep_to_loopback()
for name in sys.argv[1:] or NAMES:
    module = importlib.import_module(f"bench.{name}")
    print(f"\n## {name}\n\n{module.__doc__}", flush=True)
    module.main()
