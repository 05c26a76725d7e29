"""Measure the package against its targets, and print a table for each part."""

import argparse
from pathlib import Path

import commands
import corridors
import customers
import cycles
import limits
import network_rows
import proofs
import reading
import scale
import settings
import side_constraints
import walks

import sqc_opt
from sqc_opt.formatting.table import Table
from sqc_opt.solvers.registry import compile_all
from sqc_opt.study.running.environment import environment

PARTS = {
    part.__name__: part
    for part in (
        commands.first_run,
        commands.command_line,
        reading.sparse_properties,
        scale.million,
        scale.ten_million,
        scale.networks,
        scale.paper,
        settings.real_queue,
        settings.rules,
        settings.second_proof,
        side_constraints.decomposition,
        customers.single_customers,
        customers.against_the_mip,
        walks.free_length,
        walks.grids,
        walks.unproved,
        walks.walk_bound,
        corridors.corridors,
        corridors.corridors_agreement,
        network_rows.rows_on_networks,
        network_rows.large_blocks,
        network_rows.budget_as_a_row,
        network_rows.fixed_vertices,
        network_rows.own_variables,
        network_rows.network_rows_agreement,
        cycles.against_exhaustive,
        cycles.street_grid,
        cycles.cycles_limits,
        cycles.cycles_agreement,
        cycles.zones_agreement,
        cycles.cycles_units,
        proofs.certificates,
        proofs.network_certificates,
        proofs.network_certificates_sweep,
        proofs.second_opinions,
        side_constraints.differential,
        side_constraints.units,
        limits.mip_limits,
        commands.sweeps,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="a tenth of the large sizes")
    parser.add_argument(
        "--networks",
        type=Path,
        default=Path(sqc_opt.__file__).parent / "data",
        help="a folder of folders with edges.csv and nodes.csv (default: the bundled networks)",
    )
    parser.add_argument(
        "--cycles",
        type=Path,
        default=Path(sqc_opt.__file__).parent / "data",
        help="the same for the networks with cycles",
    )
    parser.add_argument(
        "--reference",
        type=Path,
        default=Path(__file__).parents[1] / "tests" / "data",
        help="a folder with known optima on those networks, laid out as tests/data",
    )
    parser.add_argument("--baseline", type=Path, help="a checkout of a release to compare with")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    options.million = 10**5 if options.quick else 10**6

    compile_all()
    for name in options.parts or PARTS:
        table = Table([name, "measured", "target", "met"], list(PARTS[name](options)))
        print(table.markdown(), flush=True)
    print(environment())


if __name__ == "__main__":
    main()
