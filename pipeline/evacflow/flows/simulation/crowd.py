"""The compiled kernel of the rehearsal: people who move one by one from section to section.

It is the cell transmission model with whole people. A section is crossed at the speed that its
density allows, but no slower than at peak flow. The rest of a delay is spent in the queue for the
next section, which admits the peak flow, or less once it is denser than that. Whoever queues
still takes up the section behind. So an event costs the same however long the queues are.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evacflow.flows.instance import Ints
from evacflow.flows.kernel import lean
from evacflow.flows.simulation.sections import CAR_M, JAM_PER_M2, speed_share

#: How each person ends. `NO_WAY`: set off, and then found no refuge with room in reach.
ON_THE_WAY, AT_HOME, ARRIVED, CAUGHT, NO_WAY = range(5)
#: In place of a table of next arcs: the person follows a route of the plan.
PLANNED = -1
#: Events within one tick are handled in the order of their booking. Their times stay exact.
TICK_S = 0.25
#: The ticks in one turn of the calendar.
TICKS = 2**16
#: How long before their turn people may enter a section, as they do not come evenly spaced.
_SLACK_S = 1.0
#: How often a queue looks whether the section ahead has thinned.
_LOOK_S = 2.0
#: How long a section must have been full before the ring that it lies on, if any, inches forward.
STALLED_S = 10.0

#: `piece` is the next to cross of `arc`; at `stop` the person is at `node`. `leg` is the next
#: position in the plan's routes, before `last_leg`. `pace` multiplies free times, and `delay` is
#: the crowd's factor on top. `ticket` is the narrowed arc for which the person has had a turn.
PERSON = np.dtype(
    [
        *(("time", "f8"), ("delay", "f8"), ("pace", "f4")),
        *((name, "i4") for name in ("next", "stream", "arc", "piece", "stop", "node")),
        *((name, "i4") for name in ("leg", "last_leg", "table", "ticket")),
        *(("fate", "i2"), ("group", "i2")),
    ],
    align=True,
)
#: A `plain` arc is always open, never narrowed and no entrance. Others have `spells`.
#: Each group has a row of arcs, and the first row keeps the next `turn_s` for all.
ARC = np.dtype(
    [
        *(("closes_s", "f8"), ("turn_s", "f8")),
        *((name, "i4") for name in ("head", "piece", "stop", "spell", "last_spell")),
        *(("plain", "?"), ("entrance", "?")),
    ],
    align=True,
)
#: A time in which an arc may be entered, by one person every `headway_s` at most.
SPELL = np.dtype([("start_s", "f8"), ("stop_s", "f8"), ("headway_s", "f8")])
#: The `newest` table holds until `valid_s`. `asked_s` is when someone needs a newer one, or -1.
CLOCK = np.dtype(
    [
        *((name, "i8") for name in ("tick", "moving", "newest", "gridlocks")),
        *((name, "f8") for name in ("valid_s", "asked_s", "dense", "step_s")),
    ]
)


class World(NamedTuple):
    """All that a run reads and changes. `walkers` and `queues` are calendars: see `book`."""

    people: NDArray[Any]
    streams: NDArray[Any]
    pieces: NDArray[Any]
    arcs: NDArray[Any]
    spells: NDArray[Any]
    room: Ints
    route_arcs: NDArray[np.int32]
    route_steps: Ints
    tables: NDArray[np.int32]
    walkers: NDArray[np.int32]
    queues: NDArray[np.int32]
    clock: NDArray[Any]


@lean
def book(calendar: NDArray[np.int32], items: NDArray[Any], item: int, tick: int) -> None:
    """Append an item to the list of its tick. A row of the calendar is a list's two ends.

    An item that is over one turn of the calendar away goes last, and is booked again from there.
    """
    slot = min(max(int(items[item].time / TICK_S), tick), tick + TICKS - 1) % TICKS
    items[item].next = -1
    if calendar[slot, 0] < 0:
        calendar[slot, 0] = item
    else:
        items[calendar[slot, 1]].next = item
    calendar[slot, 1] = item


@lean
def _headway_s(streams: NDArray[Any], index: int) -> float:
    """The time between two people who enter a stream: infinite if one more would not fit.

    Opposite streams share the width by their numbers, but either can claim half.
    """
    stream = streams[index]
    width, count, speed_m_s = stream.width, stream.count, stream.speed_m_s
    if stream.shared:
        width *= max((count + 1) / (count + 1 + streams[index ^ 1].count), 0.5)
    area = stream.length_m * width
    if count > 0 and count + 1 > area * (1 / CAR_M if stream.cars else JAM_PER_M2):
        return np.inf
    density = max(count / area, stream.critical)
    return 1 / (width * density * speed_m_s * speed_share(density, speed_m_s, stream.cars))


@lean
def _turn_s(streams: NDArray[Any], index: int, pace: float) -> float:
    headway_s = _headway_s(streams, index)
    return np.inf if headway_s == np.inf else streams[index].entered_s + headway_s * pace


@lean
def _count(streams: NDArray[Any], index: int, change: int, time: float, dense: float) -> float:
    """Let one person into or out of a stream, and keep its records. Return the density before."""
    stream = streams[index]
    others = streams[index ^ 1].count if stream.shared else 0
    area = stream.length_m * stream.width
    before = (stream.count + others) / area
    record = streams[index & ~1] if stream.shared else stream
    if time > record.counted_s:
        if before >= dense:
            record.dense_s += time - record.counted_s
        record.counted_s = time
    stream.count += change
    record.peak = max(record.peak, (stream.count + others) / area)
    return before


@lean
def _finish(world: World, who: int, fate: int) -> None:
    person, clock = world.people[who], world.clock[0]
    if person.stream >= 0:
        _count(world.streams, person.stream, -1, person.time, clock.dense)
    person.fate = AT_HOME if fate == NO_WAY and person.stop < 0 else fate
    clock.moving -= 1


@lean
def _may_enter(world: World, who: int, index: int) -> bool:
    """Whether an arc that is not plain can be entered now. If not, book the person's next try."""
    person, clock = world.people[who], world.clock[0]
    arc, shared = world.arcs[person.group, index], world.arcs[0, index]
    time, row = person.time, arc.spell
    while row < arc.last_spell and world.spells[row].stop_s <= time:
        row += 1
    hopeless = row == arc.last_spell or (arc.entrance and world.room[arc.head] == 0)
    if not hopeless and world.spells[row].start_s <= time:
        spell = world.spells[row]
        if spell.headway_s == 0 or person.ticket == index:
            return True
        turn_s = max(shared.turn_s, time)
        if turn_s < spell.stop_s:
            shared.turn_s, person.ticket = turn_s + spell.headway_s, index
        person.time = min(turn_s, spell.stop_s)
    else:
        is_known = time < clock.valid_s
        if person.table == PLANNED:
            planned_s = world.route_steps[person.leg] * clock.step_s
            waits = not hopeless and planned_s >= world.spells[row].start_s
        else:
            waits = not hopeless and is_known and person.table == clock.newest
        if waits:  # At the junction, so the street behind may close.
            person.time, person.arc = world.spells[row].start_s, -1
        elif is_known:
            person.table = clock.newest
        else:
            clock.asked_s = max(clock.asked_s, time)
    book(world.walkers, world.people, who, clock.tick)
    return False


@lean
def _queue(world: World, who: int, index: int) -> None:
    """Join a queue. Those who are on the streets go before those who step out onto them."""
    stream, people = world.streams[index], world.people
    before = stream.back if stream.front >= 0 else -1
    if people[who].stream >= 0:
        before, stream.middle = stream.middle, who
        world.streams[people[who].stream].awaits = index
    if before < 0:
        people[who].next, stream.front = stream.front, who
    else:
        people[who].next, people[before].next = people[before].next, who
    if people[who].next < 0:
        stream.back = who
    if not stream.booked:
        stream.booked, stream.time = True, people[who].time
        book(world.queues, world.streams, index, world.clock[0].tick)


@lean
def _call(world: World, index: int, before: int, time: float) -> None:
    """Let the person behind `before` in a queue, or for -1 the first, go on."""
    stream, people = world.streams[index], world.people
    who = stream.front if before < 0 else people[before].next
    if before < 0:
        stream.front = people[who].next
    else:
        people[before].next = people[who].next
    if stream.middle == who:
        stream.middle = before
    if stream.back == who:
        stream.back = before
    people[who].time = max(people[who].time, time)
    _move(world, who, index)


@lean
def _move(world: World, who: int, admitted: int) -> None:
    """Take a person as far as they get without meeting anything that others may change first.

    `admitted` is the stream at the front of whose queue they have had their turn, or -1.
    """
    person, clock, streams = world.people[who], world.clock[0], world.streams
    arcs = world.arcs[person.group]
    until_s = (clock.tick + 1) * TICK_S
    while True:
        time, piece, index = person.time, person.piece, -1
        is_early = time >= until_s
        if person.arc >= 0 and time > arcs[person.arc].closes_s:
            if is_early:
                break
            return _finish(world, who, CAUGHT)
        if piece == person.stop:
            if person.table != PLANNED:
                index = world.tables[person.table, person.group, person.node]
            elif person.leg < person.last_leg:
                index = world.route_arcs[person.leg]
            if is_early and (index < 0 or not arcs[index].plain):
                break
            if index < 0:
                is_inside = person.arc >= 0 and arcs[person.arc].entrance
                return _finish(world, who, ARRIVED if is_inside else NO_WAY)
            if not (arcs[index].plain or _may_enter(world, who, index)):
                return None
            piece = arcs[index].piece

        ahead = world.pieces[piece].stream
        if ahead != person.stream:
            if is_early:
                break
            person.delay = 1.0
            if ahead >= 0:
                stream, turn_s = streams[ahead], _turn_s(streams, ahead, person.pace)
                is_taken = (stream.middle if person.stream >= 0 else stream.front) >= 0
                if ahead != admitted and (is_taken or turn_s - _SLACK_S > time):
                    return _queue(world, who, ahead)
                stream.entered_s, admitted = min(max(turn_s, time), time + _SLACK_S), -1
                density = min(_count(streams, ahead, 1, time, clock.dense), stream.critical)
                person.delay = 1 / speed_share(density, stream.speed_m_s, stream.cars)
            if person.stream >= 0:
                _count(streams, person.stream, -1, time, clock.dense)
            person.stream = ahead
        if index >= 0:
            arc = arcs[index]
            person.arc, person.node, person.stop, person.ticket = index, arc.head, arc.stop, -1
            person.leg += 1
            if arc.entrance:
                world.room[arc.head] -= 1
                if world.room[arc.head] == 0:
                    clock.valid_s = -1.0
        person.piece = piece + 1
        person.time += world.pieces[piece].free_s * person.pace * person.delay
    return book(world.walkers, world.people, who, clock.tick)


@lean
def _place_in_queue(world: World, index: int) -> int:
    """Find the first of a stream's people in the queue that it awaits, if that stream is full.

    Returns who is before them, -1 if nobody is, and -2 if there is no such person.
    """
    ahead, people = world.streams[index].awaits, world.people
    if ahead < 0 or _headway_s(world.streams, ahead) < np.inf:
        return -2
    before, who = -1, world.streams[ahead].front
    while who >= 0 and people[who].stream >= 0:
        if people[who].stream == index:
            return before
        before, who = who, people[who].next
    return -2


@lean
def _unlock(world: World, start: int, time: float) -> None:
    """If full streams wait for each other in a ring, move one person on from each of them."""
    streams, people, who = world.streams, world.people, world.streams[start].front
    while who >= 0 and people[who].stream >= 0:
        streams[people[who].stream].awaits, who = start, people[who].next
    # Brent's method, as the chain may end in a ring that `start` is not on.
    index, mark, length = start, start, 0
    while True:
        if _place_in_queue(world, index) == -2:
            return
        index, length = streams[index].awaits, length + 1
        if index == start:
            break
        if index == mark:
            return
        if length & (length - 1) == 0:
            mark = index
    world.clock[0].gridlocks += 1
    ahead = streams[start].awaits
    for _ in range(length):
        following = streams[ahead].awaits
        before, who = -1, streams[ahead].front
        while people[who].stream != index:
            before, who = who, people[who].next
        _call(world, ahead, before, time)
        index, ahead = ahead, following


@lean
def _serve(world: World, index: int) -> None:
    """Let the front of a queue into its stream, for as long as it is their turn."""
    stream, clock = world.streams[index], world.clock[0]
    until_s = (clock.tick + 1) * TICK_S
    while stream.front >= 0:
        from_s = _turn_s(world.streams, index, world.people[stream.front].pace) - _SLACK_S
        if from_s == np.inf and stream.time > stream.entered_s + STALLED_S:
            _unlock(world, index, stream.time)
        stream.time = max(stream.time, min(from_s, stream.time + _LOOK_S))
        if from_s > stream.time or stream.time >= until_s:
            return book(world.queues, world.streams, index, clock.tick)
        _call(world, index, -1, stream.time)
    stream.booked = False
    return None


@lean
def set_off(world: World) -> None:
    """Book everyone who leaves home."""
    for who in range(len(world.people)):
        if world.people[who].fate == ON_THE_WAY:
            world.clock[0].moving += 1
            book(world.walkers, world.people, who, 0)


@lean
def advance(world: World, last_tick: int) -> None:
    """Run until nobody moves, someone asks for a new table, or `last_tick` is reached."""
    clock, walkers, queues = world.clock[0], world.walkers, world.queues
    while clock.moving > 0 and clock.asked_s < 0 and clock.tick < last_tick:
        slot = clock.tick % TICKS
        who, index = walkers[slot, 0], queues[slot, 0]
        if who >= 0:
            walkers[slot, 0] = world.people[who].next
            _move(world, who, -1)
        elif index >= 0:
            queues[slot, 0] = world.streams[index].next
            _serve(world, index)
        else:
            clock.tick += 1
