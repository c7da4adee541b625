"""What a study's inputs became, in lines for `evacflow check` and the stage commands."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evacflow.pipeline import Pipeline

Lines = list[tuple[str, str]]


def diagnosis(pipeline: "Pipeline", stages: tuple[str, ...] = ()) -> Lines:
    """Run some stages, by default all before solve, and return their facts as label and text."""
    describers = {
        "roads": lambda: _roads(pipeline.roads.facts),
        "people": lambda: _people(pipeline.people.facts),
        "refuges": lambda: _refuges(pipeline.refuges.facts),
        "instance": lambda: _instance(pipeline.problem.facts),
    }
    lines = [line for stage in stages or describers for line in describers[stage]()]
    return lines if stages else _readings(pipeline) + lines


def _readings(pipeline: "Pipeline") -> Lines:
    from evacflow.sources.readings import by_file

    return [
        ("Read", "\n    ".join([file, *map(str, found)]))
        for file, found in by_file(pipeline.readings).items()
    ]


def _roads(facts: dict[str, Any]) -> Lines:
    label = "Widths" if facts["mode"] == "walk" else "Lanes"
    lines = [
        (
            "Roads",
            "{streets:,} streets, {nodes:,} nodes, {length_km:,.1f} km; {ways_closed_to_mode:,} of "
            "the {ways_read:,} lines read are closed to those who {mode}",
        ),
        (
            "Network pieces",
            "{pieces:,}; the longest has {longest_piece_share:.1%} of the length; "
            "{near_misses:,} dead ends nearly touch another piece",
        ),
        (label, "{defaulted_share:.1%} of the length is defaulted by road class"),
    ]
    trial = "{gap_tolerance_m:g} m would leave {pieces:,}, {longest_piece_share:.1%} in the longest"
    trials = [("Gap tolerance", trial.format(**one)) for one in facts.get("trials", ())]
    barriers = ", ".join(f"{kind} {number:,}" for kind, number in facts["barriers"].items())
    known = [
        ("Barriers", barriers or "none known, so walks to the street may cross water or walls")
    ]
    return [(label, text.format(**facts)) for label, text in lines] + trials + known


def _people(facts: dict[str, Any]) -> Lines:
    text = "{evacuees:,} evacuees, of {residents:,} people in the area"
    if facts["in_tall_buildings"]:
        text += "; {in_tall_buildings:,} stay in tall buildings"
    if facts.get("assigned_outside"):
        text += "; {assigned_outside:,} are taken to live just outside"
    if facts["rescaled_by"] != 1:
        text += "; rescaled by {rescaled_by:.3g} to population.total"
    return [("People", text.format(**facts))]


def _refuges(facts: dict[str, Any]) -> Lines:
    text = "{refuges:,}" + (" and {shelters:,} shelters" if facts["shelters"] else "")
    text += (
        "; {unlimited:,} unlimited, room for {limited_room:,} in the rest; {entrances:,} entrances"
    )
    text += ", the longest {longest_entrance_m:.0f} m"
    if facts["far_from_streets"]:
        text += "; {far_from_streets:,} too far from any street"
    return [("Refuges", text.format(**facts))]


def _instance(facts: dict[str, Any]) -> Lines:
    snapping = "nobody walks to a street"
    if "median_m" in facts["snapping"]:
        snapping = (
            "median {median_m:.0f} m, 95% within {p95_m:.0f} m, longest {max_m:.0f} m; "
            "{past_cut_off_street:,} people pass a nearer street that leads to no refuge, "
            "{around_barriers:,} go around a barrier; {gates_assumed:,} gates are assumed"
        )
    spacing = " about {origin_spacing_m:.0f} m apart".format(**facts["snapping"])
    unreachable = (
        "{unreachable:,} people: {cut_off:,} cut off, {far_from_streets:,} far from streets"
    )
    rounding = (
        "total travel time {total_time_change:+.2%}, at most {largest_time_error_s:g} s on a "
        "street, {zero_transit_arcs:,} arcs take no time; total capacity "
        "{total_capacity_change:+.2%}, at most {largest_capacity_change:.1%} on a street"
    )
    return [
        (
            "Instance",
            "{nodes:,} nodes, {arcs:,} arcs, {origins:,} origins".format(**facts) + spacing,
        ),
        ("Snap distances", snapping.format(**facts["snapping"])),
        ("Unreachable", unreachable.format(**facts["people"])),
        ("Rounding", rounding.format(**facts["rounding"])),
    ]
