"""Compute the tables of docs/validation.md and docs/arahama.md, and write them into those pages.

    python benchmarks/validation [PART ...]

docs/validation.md says what data each part needs. With no PART, all are computed.
"""

import argparse
import logging
import sys
from functools import partial

from arahama import arahama
from beside_sumo import CASES, beside_sumo
from hand_cases import hand_cases
from juelich import corridor_runs
from pages import publish
from speed import speed

from evacflow.errors import EvacflowError

PARTS = {
    "hand": hand_cases,
    "juelich": corridor_runs,
    **{name: partial(beside_sumo, name) for name in CASES},
    "arahama": arahama,
    "speed": speed,
}


def main() -> int:
    """Do each part that is asked for. One that lacks its data is reported, and the rest go on."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    asked, status = parser.parse_args().parts, 0
    if unknown := set(asked) - set(PARTS):
        parser.error(f"no part {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
    logging.disable(logging.WARNING)
    for part in asked or PARTS:
        try:
            for name, rows in PARTS[part]().items():
                print(publish(name, rows), flush=True)
        except (EvacflowError, OSError) as error:
            print(f"{part} was not computed, and its table is unchanged: {error}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
