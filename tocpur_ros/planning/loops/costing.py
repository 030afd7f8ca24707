"""Times the loops that a move drafts, and works out what the plan would cost with them."""

from __future__ import annotations

import math

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.loops.tables import (
    ABSENT,
    MOVE,
    NONE,
    PASSABLE,
    PASSED,
    POSTS,
    SERVABLE,
    SERVERS,
    SHIFT,
    SKIP,
    SLACK,
    STOP,
    TOUCHED,
    Board,
    Ground,
    Records,
)
from tocpur_ros.planning.network import Floats, Integers

OVER_CAP = 0.5  # seconds of one place's idleness, for each second of weighted gap above the cap
# A missed `every` counts at once, by the share of the time overdue, and by the longest gap.
MISS, EXCESS, LATENESS = 0.4, 0.3, 6.0
SHARING, CROWDING = 0.05, 3.0  # in average places' costs, for each place that loops share
STEP = 2e-4  # of the cost, for walks with one step per place: of equal plans, the shorter wins
# Gauss and Legendre's rule, on 0 to 1.
NODES = (0.0694318442029737, 0.3300094782075719, 0.6699905217924281, 0.9305681557970263)
OUTER, INNER = 0.1739274225687269, 0.3260725774312731


@kernel
def equip(robots: Records, crews: Integers, slots: Records, stays: Floats, slot: int) -> float:
    """Sets how long a crew stops at each place, as its slowest robot does. Returns the work."""
    loop, work = slots[slot], 0.0
    loop.per_stop = 0.0
    for member in range(loop.robots):
        robot = robots[crews[slot, member]]
        loop.per_stop = max(loop.per_stop, robot.per_stop)
        if not member:
            loop.kit = robot.kit
        elif robot.kit != loop.kit:
            mixed = len(stays) - 1 - slot
            for place in range(stays.shape[1]):
                stays[mixed, place] = max(stays[loop.kit, place], stays[robot.kit, place])
            loop.kit, work = mixed, work + 0.05 * stays.shape[1]
    return work


@kernel
def _charge(ground: Ground, board: Board, slot: int, out: float) -> float:
    """Delays the visits by the stops at the dock. Returns the lap, or 0 if a battery runs out."""
    loop, walk, visits = board.slots[slot], board.walks[slot], board.visits[slot]
    endurance, recharge, docking = math.inf, 0.0, 0.0
    for member in range(loop.robots):
        robot = ground.robots[board.crews[slot, member]]
        endurance, recharge = min(endurance, robot.endurance), max(recharge, robot.recharge)
        docking = max(docking, robot.docking)
    last = math.inf
    for index in range(loop.size):
        if walk[index] >> SHIFT == loop.home and not walk[index] & SKIP:
            last = visits[index].time - out
    if last == math.inf:
        return 0.0
    charged = 0.0
    for index in range(loop.size):
        time = visits[index].time
        visits[index].time += charged
        if walk[index] >> SHIFT == loop.home and not walk[index] & SKIP:
            if time - last > endurance * SLACK:
                return 0.0
            if time - last < 1e-12 * out:
                walk[index] |= SKIP
            else:
                charged += docking + recharge * (time - last)
                last = time
    return out + charged


@kernel
def _fold(board: Board, slot: int) -> None:
    """Finds each place's gaps, from its visits' times modulo the headway."""
    loop, walk = board.slots[slot], board.walks[slot]
    visits, shares, passed = board.visits[slot], board.shares[slot], board.passed[slot]
    for index in range(loop.distinct):
        shares[passed[index]].first = ABSENT
    distinct, headway, lapped = 0, loop.headway, 0.0
    for index in range(loop.size):
        place = walk[index] >> SHIFT
        share, visit = shares[place], visits[index]
        if share.first == ABSENT:
            share.first, passed[distinct] = PASSED, place
            distinct += 1
        if not visit.next:
            continue
        while visit.time - lapped >= headway:
            lapped += headway
        visit.time -= lapped
        before, after = NONE, share.first
        while after >= 0 and visits[after].time < visit.time:
            before, after = after, visits[after].next
        visit.next = after
        if before < 0:
            share.first = index
        else:
            visits[before].next = index
    loop.distinct = distinct
    for index in range(distinct):
        share = shares[passed[index]]
        at, squares, longest, overdue = share.first, 0.0, 0.0, 0.0
        every = board.places[passed[index]].every
        while at >= 0:
            visit = visits[at]
            at = visit.next
            gap = (visits[at].time if at >= 0 else visits[share.first].time + headway) - visit.time
            visit.gap, squares, longest = gap, squares + gap * gap, max(longest, gap)
            overdue += max(0.0, gap - every)
        share.mean, share.longest = squares * (0.5 / headway), longest
        share.overdue = overdue


@kernel
def time_loop(ground: Ground, board: Board, slot: int) -> bool:
    """Time the loop in `slot`, and find its gaps. Returns False if its crew cannot drive it."""
    loop, walk, visits = board.slots[slot], board.walks[slot], board.visits[slot]
    if loop.size < 2:
        return False
    speed, per_stop, stays = math.inf, loop.per_stop, board.stays[loop.kit]
    for member in range(loop.robots):
        speed = min(speed, ground.robots[board.crews[slot, member]].speed)
    metres, stopped, pace, here = 0.0, 0.0, 1 / speed, walk[0] >> SHIFT
    for index in range(loop.size):
        stop = stays[here] + per_stop
        asked = stop == 0 or (walk[index] & STOP > 0 and stop < math.inf)
        serves = board.places[here].rate > 0 and asked
        stopped += stop if serves else 0.0
        # Until the visits are folded, `next` says whether one is a service.
        visits[index].time, visits[index].next = metres * pace + stopped, serves
        there = walk[index + 1 if index + 1 < loop.size else 0] >> SHIFT
        metres += ground.distance[here, there]
        here = there
    zone, home = NONE, NONE
    for member in range(loop.robots):
        robot = ground.robots[board.crews[slot, member]]
        dock = robot.home if robot.recharge > 0 else NONE
        if member and dock != home:
            return False
        home = dock
        if robot.zone != zone and robot.zone != NONE:
            zone = robot.zone
            for index in range(loop.size):
                here = walk[index] >> SHIFT
                stops = visits[index].next and stays[here] + per_stop > 0
                if ground.zones[zone, here] < (SERVABLE if stops else PASSABLE):
                    return False
    lap, room = metres * pace + stopped, loop.robots * board.totals[0].spacing
    if lap <= 0 or (loop.robots > 1 and room > metres * SLACK):
        return False
    loop.home = home
    if home != NONE:
        lap = _charge(ground, board, slot, lap)
        if lap <= 0:
            return False
    loop.headway, loop.density = lap / loop.robots, min(1.0, room / (metres + 1e-9))
    _fold(board, slot)
    return True


@kernel
def _shared_idleness(board: Board, place: int, servers: int, longest: float) -> float:
    """The integral of the chance that no loop has been there for so long."""
    first = second = third = fourth = 1.0
    for server in range(servers):
        slot = board.lists[SERVERS, server]
        at, a, b, c, d = board.shares[slot, place].first, 0.0, 0.0, 0.0, 0.0
        while at >= 0:
            gap, at = board.visits[slot, at].gap, board.visits[slot, at].next
            a, b = a + max(0.0, gap - NODES[0] * longest), b + max(0.0, gap - NODES[1] * longest)
            c, d = c + max(0.0, gap - NODES[2] * longest), d + max(0.0, gap - NODES[3] * longest)
        scale = 1 / board.slots[slot].headway
        first, second = first * a * scale, second * b * scale
        third, fourth = third * c * scale, fourth * d * scale
    return longest * (OUTER * (first + fourth) + INNER * (second + third))


@kernel
def price(board: Board) -> float:
    """The logarithm of the plan's cost, were the drafts to replace the old loops."""
    totals, move = board.totals[0], board.lists[MOVE]
    totals.stamp += 1
    touched, steps = 0, totals.steps
    for part in range(4):
        slot = move[part]
        if slot == NONE or not board.slots[slot].size:
            continue
        steps += board.slots[slot].size if part < 2 else -board.slots[slot].size
        for index in range(board.slots[slot].distinct):
            at = board.passed[slot, index]
            if board.places[at].stamp != totals.stamp:
                board.places[at].stamp, board.lists[TOUCHED, touched] = totals.stamp, at
                touched += 1
    area, late, crowd = totals.area, totals.late, totals.crowd
    for index in range(touched):
        at = board.lists[TOUCHED, index]
        place = board.places[at]
        users, servers, mean, longest, density = 0, 0, math.inf, math.inf, 0.0
        for user in range(-2, place.users):
            slot = move[user + 2] if user < 0 else board.users[at, user]
            if slot == move[2] or slot == move[3] or not board.slots[slot].size:
                continue
            share = board.shares[slot, at]
            if share.first != ABSENT:
                users, density = users + 1, density + board.slots[slot].density
            if share.first >= 0:
                board.lists[SERVERS, servers] = slot
                servers += 1
                mean, longest = min(mean, share.mean), min(longest, share.longest)
        if servers > 1:
            mean = min(mean, _shared_idleness(board, at, servers, longest))
            totals.work += servers
        place.new_area = place.new_late = place.new_crowd = 0.0
        if servers:
            over = max(0.0, place.rate * longest - totals.cap)
            place.new_area = place.rate * mean + OVER_CAP * over
            if longest > place.every * SLACK:
                # The longest gap alone would not reward shortening one of two.
                overdue = 1.0
                for server in range(servers):
                    slot = board.lists[SERVERS, server]
                    overdue *= board.shares[slot, at].overdue / board.slots[slot].headway
                place.new_late = MISS + overdue + EXCESS * math.log(longest / place.every)
        if users > 1 and totals.spacing > 0:
            place.new_crowd = SHARING * (users - 1) + CROWDING * max(0.0, density - 1)
        area += place.new_area - place.area
        late += place.new_late - place.late
        crowd += place.new_crowd - place.crowd
    totals.touched, totals.work = touched, totals.work + touched
    totals.new_area, totals.new_late, totals.new_crowd = area, late, crowd
    # As factors, the penalties weigh the same on any site, and in any units.
    return math.log(area * (1 + LATENESS * late) * (1 + (crowd + STEP * steps) / totals.places))


@kernel
def adopt(board: Board, cost: float) -> None:
    """Replaces the old loops by the drafts that were last priced."""
    totals, move = board.totals[0], board.lists[MOVE]
    totals.area, totals.late, totals.crowd = totals.new_area, totals.new_late, totals.new_crowd
    totals.cost = cost
    for index in range(totals.touched):
        place = board.places[board.lists[TOUCHED, index]]
        place.area, place.late, place.crowd = place.new_area, place.new_late, place.new_crowd
    for part in range(3, -1, -1):
        slot, sign = move[part], 1 if part < 2 else -1
        if slot == NONE or not board.slots[slot].size:
            continue
        loop = board.slots[slot]
        totals.steps += sign * loop.size
        for member in range(loop.robots):
            board.lists[POSTS, board.crews[slot, member]] = slot if sign > 0 else NONE
        for index in range(loop.distinct):
            at = board.passed[slot, index]
            place, user = board.places[at], 0
            if sign > 0:
                board.users[at, place.users] = slot
            else:
                while board.users[at, user] != slot:
                    user += 1
                board.users[at, user] = board.users[at, place.users - 1]
            place.users += sign
            place.servers += sign * (board.shares[slot, at].first >= 0)
        if sign < 0:
            loop.size = 0
    slot = 0
    for part in range(2):
        while board.slots[slot].size:
            slot += 1
        move[part] = slot
        slot += 1
