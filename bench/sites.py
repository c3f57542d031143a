"""200 generated runs, from seeds that the defaults were not developed on."""

from concurrent.futures import ProcessPoolExecutor

from bench.measure import show
from bench.runs import Run, Score, geometric_mean
from srcloc_ros.evaluation.sites import LAYOUTS, draw_site

SEEDS = range(10_000, 10_200)  # develop on those below 1,000


def main() -> None:
    with ProcessPoolExecutor() as pool:
        runs, rows = list(pool.map(_scores, SEEDS)), []
    for layout in (*LAYOUTS, "all"):
        own = [(on, off) for kind, on, off in runs if layout == "all" or kind.startswith(layout)]
        share = sum(on.misleading for on, _ in own) / sum(on.count for on, _ in own)
        ratios = [on.rmse / off.rmse for on, off in own]
        worse = sum(ratio > 1.1 for ratio in ratios)
        rows.append([layout, len(own), f"{share:.1%}", geometric_mean(ratios), worse])
    header = ["runs", "misleading poses", "error, calibration on / off", "runs over 10 % worse"]
    show(["", *header], rows)


def _scores(seed: int) -> tuple[str, Score, Score]:
    site = draw_site(seed)
    run = Run.simulated(site.simulation, site.settings)
    return site.kind, run.scores()[0], run.scores(auto_calibrate=False)[0]
