"""Many runs of BP with OSD. A lane whose run has ended takes the next one."""

from decoders.explanations.bposd.kernels.minsum import (
    Beliefs,
    decide,
    roll_dice,
    unconverged_lanes,
    update_checks,
    update_priors,
)
from decoders.explanations.bposd.kernels.osd import ON, UNSOLVABLE, Cluster, meet_check, toggle
from decoders.explanations.bposd.kernels.records import (
    IMPOSSIBLE,
    LANES,
    Couplings,
    Options,
    Runs,
    Solutions,
    Tanner,
    Workspace,
)
from decoders.explanations.bposd.kernels.shorts import everywhere, negative_lanes, read, write
from tncontract.support.jit.decorators import helper, inlined, integer, kernel
from tncontract.support.vectors.lanes import Pointer, advance, pointer


@inlined
def _lay_out(space: Workspace, checks: int, parts: int) -> tuple[Beliefs, Cluster, Pointer]:
    """Divide the workspace into the beliefs and some room.

    The last pointer has room for a number per part, and then for two per lane.
    """
    vectors, size, flags = pointer(space.vectors), (parts + 1) * LANES, pointer(space.flags)
    by_check = pointer(space.integers)
    by_part = advance(by_check, 4 * checks)
    touched = advance(by_part, 5 * parts + 2 * LANES)
    beliefs = Beliefs(
        posteriors=vectors,
        priors=advance(vectors, size),
        costs=advance(vectors, 2 * size),
        first_costs=advance(vectors, 3 * size),
        surcharges=advance(vectors, 4 * size),
        means=advance(vectors, 5 * size),
        penalties=advance(vectors, 6 * size),
        dice=advance(vectors, 7 * size),
        messages=advance(vectors, 7 * size + 3 * LANES),
        changes=pointer(space.changes),
        fired=by_check,
        chosen=by_part,
    )
    cluster = Cluster(
        states=flags,
        is_queued=advance(flags, parts),
        unmet=advance(flags, 2 * parts),
        places=advance(by_check, checks),
        checks=advance(by_check, 2 * checks),
        pivots=advance(by_check, 3 * checks),
        queued=advance(by_part, parts),
        heap=advance(by_part, 2 * parts),
        dependent=advance(by_part, 3 * parts),
        touched=touched,
        matrix=advance(touched, parts + 1),
    )
    write(beliefs.surcharges, parts, everywhere(0))
    for part in range(parts):
        write(beliefs.penalties, part, everywhere(0))
    for check in range(checks):
        cluster.places[check] = -1
    return beliefs, cluster, advance(by_part, 4 * parts)


@inlined
def _toggle_network(runs: Runs, run: int, lane: int, sign: int, beliefs: Beliefs) -> None:
    """Bring a run's parities, changes of costs and penalties into a lane, or take them out."""
    network, checks = run // runs.seeds, runs.parities.shape[1]
    parities = advance(pointer(runs.parities), network * checks)
    for check in range(checks):
        beliefs.fired[check] ^= integer(parities[check]) << lane
    for change in range(runs.bounds[network], runs.bounds[network + 1]):
        beliefs.changes[runs.rows[change] * LANES + lane] += sign * runs.changes[change]
    for entry in range(runs.avoided_bounds[network], runs.avoided_bounds[network + 1]):
        beliefs.penalties[runs.avoided[entry] * LANES + lane] = max(sign * runs.penalty, 0)


@helper
def _list_chosen(
    parts: int, beliefs: Beliefs, ended: int, unconverged: int, listed: Pointer
) -> int:
    """List the parts that some ended run has chosen: by their means, if it has not converged."""
    count, by_means = 0, ended & unconverged
    for part in range(parts):
        if by_means:
            negative = negative_lanes(read(beliefs.means, part))
            beliefs.chosen[part] ^= (beliefs.chosen[part] ^ negative) & by_means
        listed[count] = part
        count += beliefs.chosen[part] & ended != 0
    return count


@inlined
def _is_cheapened(part: int, costs: Pointer, usual_costs: Pointer) -> bool:
    """Tell whether a network's own priors have halved a part's cost, as those of an erasure do."""
    return 2 * costs[part * LANES] < usual_costs[part]


@helper
def _complete(
    graph: Tanner, lane: int, beliefs: Beliefs, listed: Pointer, count: int, cluster: Cluster,
    further: int, usual_costs: Pointer,
) -> int:  # fmt: skip
    """Turn on a run's chosen parts, and meet what checks are left. Returns `unmet`, or -1."""
    checks, unmet = len(graph.check_bounds) - 1, 0
    means, costs = advance(beliefs.means, lane), advance(beliefs.first_costs, lane)
    cluster.touched[0] = 0
    for check in range(checks):
        cluster.unmet[check] = beliefs.fired[check] >> lane & 1
    for number in range(count):
        part = listed[number]
        if beliefs.chosen[part] >> lane & 1 and costs[part * LANES] < IMPOSSIBLE:
            toggle(graph, part, cluster)
    for check in range(graph.telling):
        if cluster.unmet[check]:
            is_excused = False
            for edge in range(graph.check_bounds[check], graph.check_bounds[check + 1]):
                is_excused |= _is_cheapened(graph.check_parts[edge], costs, usual_costs)
            unmet += -1 if is_excused else 1
    costs = advance(beliefs.costs, lane)
    for check in range(checks):
        words = integer(2)
        while cluster.unmet[check]:
            if meet_check(graph, check, means, costs, further, cluster, words) == UNSOLVABLE:
                return -1
            words = min(2 * words, checks // 64 + 2)
    return max(unmet, 0)


@helper
def _list_cheapened(
    parts: int, costs: Pointer, usual_costs: Pointer, cluster: Cluster, listed: Pointer
) -> int:
    """List those that are off, and return their number."""
    count = 0
    for part in range(parts):
        if _is_cheapened(part, costs, usual_costs) and not cluster.states[part] & ON:
            listed[count] = part
            count += 1
    return count


@helper
def _largest_cluster(graph: Tanner, parts: Pointer, count: int, cluster: Cluster) -> int:
    """Count the most of these parts that telling checks join, by merging sets of them."""
    leaders, sizes, largest = cluster.queued, cluster.heap, 0
    for number in range(count):
        leaders[number], sizes[number] = number, 1
        for entry in range(graph.part_bounds[parts[number]], graph.part_bounds[parts[number] + 1]):
            check = graph.part_checks[entry]
            other, cluster.places[check] = cluster.places[check], number
            while other >= 0 and other != number:
                if leaders[other] == other:
                    sizes[number] += sizes[other]
                next_leader, leaders[other] = leaders[other], number
                other = next_leader if next_leader != other else number
            if check < graph.telling:
                largest = max(largest, sizes[number])
    for number in range(count):
        for entry in range(graph.part_bounds[parts[number]], graph.part_bounds[parts[number] + 1]):
            cluster.places[graph.part_checks[entry]] = -1
    return largest


@kernel
def run_bposd(
    graph: Tanner, couplings: Couplings, runs: Runs, options: Options, space: Workspace,
    found: Solutions,
) -> int:  # fmt: skip
    """Do all the runs, and return the number of parts in all their solutions."""
    checks, parts = len(graph.check_bounds) - 1, len(graph.part_bounds) - 1
    beliefs, cluster, listed = _lay_out(space, checks, parts)
    run_in, ages = advance(listed, parts), advance(listed, parts + LANES)
    usual = pointer(couplings.usual_costs)
    for check in range(checks):
        beliefs.fired[check] = 0
    started, busy, end = integer(0), integer(0), 0
    while busy or started < len(found.counts):
        fresh, ended = integer(0), integer(0)
        for lane in range(LANES):
            if not busy >> lane & 1 and started < len(found.counts):
                _toggle_network(runs, started, lane, integer(1), beliefs)
                run_in[lane], ages[lane], started = started, 0, started + 1
                fresh, busy = fresh | 1 << lane, busy | 1 << lane
            if busy >> lane & 1:
                seed = runs.first_seed + run_in[lane] % runs.seeds
                roll_dice(beliefs.dice, lane, seed, ages[lane], options)
                ages[lane] += 1
                ended |= (ages[lane] >= options.rounds) << lane

        update_priors(couplings, beliefs, fresh, options)
        for iteration in range(2):
            update_checks(graph, beliefs, 0 if iteration else fresh, options)
        decide(couplings, beliefs, fresh, options)
        unconverged = unconverged_lanes(graph, beliefs, busy)
        ended |= busy & ~unconverged

        count = _list_chosen(parts, beliefs, ended, unconverged, listed) if ended else 0
        for lane in range(LANES):
            if ended >> lane & 1:
                run, further = run_in[lane], options.further_columns
                unmet = _complete(graph, lane, beliefs, listed, count, cluster, further, usual)
                solution, size = advance(pointer(found.parts), end), integer(0)
                for number in range(1, cluster.touched[0] + 1):
                    solution[size] = cluster.touched[number]
                    size += cluster.states[cluster.touched[number]] & ON
                members, costs = size, advance(beliefs.first_costs, lane)
                if runs.bounds[run // runs.seeds] < runs.bounds[run // runs.seeds + 1]:
                    rest = advance(solution, size)
                    members += _list_cheapened(parts, costs, usual, cluster, rest)
                for number in range(1, cluster.touched[0] + 1):
                    cluster.states[cluster.touched[number]] = 0
                found.starts[run], found.counts[run] = end, size if unmet >= 0 else -1
                found.unmet[run] = unmet
                found.largest[run] = _largest_cluster(graph, solution, members, cluster)
                end += size
                _toggle_network(runs, run, lane, integer(-1), beliefs)
        busy &= ~ended
    return end
