"""Times pyaft beside its peers, and prints Markdown tables. A peer that is not installed is reported as such."""

import argparse
from collections.abc import Iterable, Iterator

from threadpoolctl import threadpool_limits

from benchmarks import bed, competing, genotypes, inference, penalties, registry, resampling, scale, speed, tuning
from benchmarks.workloads import Data, Workload

SUITES = {
    suite.__name__.replace("_", "-"): suite
    for suite in (
        speed.gehan,
        speed.gehan_tall,
        speed.gehan_variants,
        registry.gehan_registry,
        speed.cox,
        speed.cox_hard,
        speed.cox_variants,
        speed.additive,
        tuning.tuning,
        tuning.options,
        penalties.mcp,
        penalties.overlap,
        inference.coxph,
        inference.aftsrr,
        competing.fine_gray,
        resampling.resampling,
        scale.biobank,
        scale.growth,
        scale.square,
        scale.sparse_cox,
        scale.cores,
        scale.mapped,
        bed.bed,
        genotypes.genotypes,
        genotypes.genotypes_large,
        scale.formulas,
    )
}


def main() -> None:
    listed = "\n".join(f"  {name:16}{suite.__doc__}" for name, suite in SUITES.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=f"suites:\n{listed}",
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("suites", nargs="*", metavar="SUITE", help="by default, all of them")
    parser.add_argument("--only", nargs="+", metavar="WORKLOAD", help="run just these workloads")
    parser.add_argument("--seed", type=int, default=1, help="for the simulated data")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no suite is called {', '.join(unknown)}")

    def chosen(workloads: Iterable[Workload]) -> Iterator[tuple[Workload, Data]]:
        return (
            (each, each.make(arguments.seed)) for each in workloads if not arguments.only or each.name in arguments.only
        )

    with threadpool_limits(1, "blas"):
        for name in arguments.suites or SUITES:
            SUITES[name](chosen)


main()
