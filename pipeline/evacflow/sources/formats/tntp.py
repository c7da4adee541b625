"""The link and node files of TNTP, the format of the Transportation Networks for Research."""

import re

import pandas as pd

from evacflow.errors import InputError
from evacflow.sources.formats import units

_LINK_COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time")
_NODE_COLUMNS = ("node", "x", "y")


def is_tntp(data: bytes) -> bool:
    """Tell a link file by its metadata, whatever its name."""
    return b"<NUMBER OF" in data[:200].replace(b"\0", b"").upper()


def parse_tntp(text: str, place: object) -> pd.DataFrame:
    """Return the links or the nodes, indexed by line. Columns go by position, as names vary."""
    stated = {k.upper(): int(v) for k, v in re.findall(r"<([\w ]+)>[ \t]*(\d+)", text)}
    if "NUMBER OF ZONES" in stated and "NUMBER OF LINKS" not in stated:
        raise InputError(f"{place} holds trips, and no links. Name the network's _net file.")
    names = list(_LINK_COLUMNS if stated else _NODE_COLUMNS)
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        cells = line.replace(";", " ").split()
        if not cells or cells[0][0] in "<~" or (not rows and not cells[0].isdecimal()):
            continue
        if len(cells) < len(names):
            raise InputError(
                f"{place}, line {number} has {len(cells)} values, where TNTP has "
                f"{', '.join(names)}. Correct it."
            )
        rows[number] = cells[: len(names)]
    if len(rows) < stated.get("NUMBER OF LINKS", 0):
        raise InputError(
            f"{place} has {len(rows):,} links, but its first lines say "
            f"{stated['NUMBER OF LINKS']:,}. If it is cut off, download it again."
        )
    table = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="line"), names, dtype=object
    )
    table.attrs["decimal"] = "."
    if not stated:
        return table
    # The nodes before the first through node are zones, whose links are no streets.
    ends = table[names[:2]].apply(pd.to_numeric, errors="coerce").min(axis=1)
    table["class"] = (ends < stated.get("FIRST THRU NODE", 1)).map(
        {True: "centroid_connector", False: "road"}
    )
    for name, label, kind in (
        ("length", "length", units.DISTANCE),
        ("free_flow_time", "time", units.TIME),
    ):
        heading = re.search(rf"(?im)^\s*~.*{label} ?\(\w+\)", text)
        if heading and (unit := units.stated_unit(heading[0], kind)):
            table = table.rename(columns={name: f"{name}_{unit}"})
    return table
