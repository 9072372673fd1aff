"""Fit each problem from the least settings, score it on its test rows, and print a table."""

import argparse
import json
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import burgers_network, markdown
from benchmarks.problems import (
    coarse_grids,
    flows,
    from_fields,
    gilpin,
    measured,
    noise_driven,
    odes,
    physics,
    reduced,
    seeds,
    studies,
    weak_sindy,
    whole_job,
)
from benchmarks.problems.trial import Outside, Row
from memclosure.core.files import write_text

PROBLEMS: dict[str, Callable[[Outside], Iterator[Row]]] = {
    "whole_job": whole_job.whole_job,
    "fit_time": flows.fit_time,
    "noisy_flows": flows.noisy,
    "clean_flows": flows.clean,
    "gilpin_design": gilpin.design,
    "gilpin_test": gilpin.test,
    "double_well": noise_driven.double_well,
    "enso": noise_driven.enso,
    "lorenz96": noise_driven.lorenz96,
    "signals": noise_driven.signals,
    "whole_series": measured.whole,
    "short_series": measured.short,
    "truncated_ks": reduced.truncated_ks,
    "truncated_ks_peers": reduced.peers,
    "vortex_street": reduced.vortex_street,
    "kolmogorov": from_fields.kolmogorov,
    "reactor": from_fields.reactor,
    "coarse_lines": coarse_grids.lines,
    "turbulence": coarse_grids.turbulence,
    "clean_odes": odes.clean,
    "noisy_odes": odes.noisy,
    "noisy_lorenz": odes.noisy_lorenz,
    "without_equations": odes.without_equations,
    "continuous_ks": odes.continuous_ks,
    "from_one_row": odes.from_one_row,
    "ode_time": odes.added_time,
    "weak_sindy": weak_sindy.beside_us,
    "machines": physics.machines,
    "lorenz_constants": physics.lorenz_constants,
    "van_der_pol": physics.van_der_pol,
    "seeds": seeds.other_seeds,
    "studies": studies.shipped,
    "large_fields": studies.large_fields,
    "corpus": studies.corpus,
    "burgers_network": lambda _: burgers_network.rows(),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.problems", description=__doc__)
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("only", nargs="*", default=[], help="the rows to make; by default all")
    parser.add_argument(
        "--outside",
        type=Path,
        default=Path("../shared"),
        help="a folder with the public files in data/, and the peers in tools/peers.py",
    )
    parser.add_argument("--save", type=Path, help="a JSON file for the rows")
    arguments = parser.parse_args()
    outside, rows = Outside(arguments.outside, arguments.only), []
    for row in PROBLEMS[arguments.problem](outside):
        rows.append(row)
        if len(rows) == 1:
            print(markdown.heading(list(row)))
        print(markdown.line(row.values()), flush=True)
    if arguments.save:
        write_text(arguments.save, json.dumps(rows, default=float))


if __name__ == "__main__":
    main()
