/* MRHOF (RFC 6719), and the Common Ancestor objective function's choice of alternative parents. */
#include "core.h"

enum { MAX_LINK_METRIC = 512 };

/* A new parent lies above this mote, so that it is no descendant. */
static bool is_candidate(const struct mote *m, const struct neighbour *n)
{
    const struct dodag *d = &m->dodag;
    uint32_t allowance = d->configuration.max_rank_increase;
    uint32_t limit = d->lowest_rank + (allowance ? allowance : INFINITE_RANK);

    if (!n->used || !neighbour_is_reachable(n) || neighbour_advertises(n, m->link_local))
        return false;
    uint32_t cost = neighbour_cost(n), above = n->rank + d->configuration.min_hop_rank_increase;
    return (n->rank < d->rank || n == dodag_preferred(m)) && cost < MAX_PATH_COST &&
           MAX(cost, above) <= MIN(limit, INFINITE_RANK - 1);
}

/* The cheapest comes first. Returns how many there are. */
static size_t list_candidates(struct mote *m, struct neighbour **list, uint32_t worst_etx)
{
    size_t count = 0;

    for (struct neighbour *n = m->dodag.neighbours; n < m->dodag.neighbours + MOST_NEIGHBOURS; n++) {
        if (!is_candidate(m, n) || neighbour_etx(n) > worst_etx)
            continue;
        size_t place = count++;
        for (; place && neighbour_cost(list[place - 1]) > neighbour_cost(n); place--)
            list[place] = list[place - 1];
        list[place] = n;
    }
    return count;
}

/* The current choice stays until the best is cheaper by the threshold. */
static bool stays(const struct mote *m, const struct neighbour *current, const struct neighbour *best)
{
    uint32_t threshold = MAX(m->settings.switch_threshold, 1);
    return neighbour_cost(current) < neighbour_cost(best) + threshold;
}

static void choose_parents(struct mote *m)
{
    struct dodag *d = &m->dodag;
    struct neighbour *list[MOST_NEIGHBOURS], *current = dodag_preferred(m);
    uint32_t step = d->configuration.min_hop_rank_increase;
    uint32_t allowance = d->configuration.max_rank_increase;
    size_t count = list_candidates(m, list, MAX_LINK_METRIC);

    /* A poor link that still answers is better than no parent. */
    if (!count)
        count = list_candidates(m, list, UINT32_MAX);
    d->parent_count = 0;
    d->rank = INFINITE_RANK;
    if (!count)
        return;

    struct neighbour *preferred = list[0];
    for (size_t place = 0; place < count; place++)
        if (list[place] == current && stays(m, current, list[0]))
            preferred = current;
    d->parents[d->parent_count++] = preferred;
    uint32_t through_preferred = MAX(neighbour_cost(preferred), preferred->rank + step);
    uint32_t rank = through_preferred;
    for (size_t place = 0; place < count && d->parent_count < m->settings.parent_set; place++) {
        struct neighbour *n = list[place];
        if (n == preferred || n->rank >= through_preferred)
            continue;
        d->parents[d->parent_count++] = n;
        rank = MAX(rank, step * (1 + n->rank / step));
        if (allowance && neighbour_cost(n) > rank + allowance)
            rank = neighbour_cost(n) - allowance;
    }
    d->rank = (uint16_t)MIN(rank, INFINITE_RANK - 1);
}

static bool suits(uint8_t policy, const struct neighbour *preferred, const struct neighbour *other)
{
    if (policy == SECOND_ETX)
        return true;
    if (!preferred->parent_count || !other->parent_count)
        return false;
    if (policy == STRICT)
        return same(preferred->parents[0], other->parents[0], 16);
    size_t shared = policy == RELAXED ? preferred->parent_count : 1;
    for (size_t place = 0; place < shared; place++)
        if (neighbour_advertises(other, preferred->parents[place]))
            return true;
    return false;
}

/* Section 4 of the draft: the lowest rank, here with ties by cost, and hysteresis on the cost. */
static struct neighbour *choose_alternative(const struct mote *m, const uint8_t *policies,
                                            struct neighbour *current)
{
    const struct dodag *d = &m->dodag;

    for (size_t turn = 0; turn < MOST_POLICIES && policies[turn]; turn++) {
        struct neighbour *best = NULL;
        bool current_suits = false;
        for (size_t place = 1; place < d->parent_count; place++) {
            struct neighbour *n = d->parents[place];
            if (!suits(policies[turn], d->parents[0], n))
                continue;
            current_suits |= n == current;
            if (!best || n->rank < best->rank)
                best = n;
        }
        if (best)
            return current_suits && stays(m, current, best) ? current : best;
    }
    return NULL;
}

void objective_choose(struct mote *m)
{
    struct neighbour **alternatives = m->dodag.alternatives;

    choose_parents(m);
    for (size_t place = 0; place < m->settings.handling_count; place++) {
        const uint8_t *policies = m->settings.handlings[place].policies;
        alternatives[place] = choose_alternative(m, policies, alternatives[place]);
    }
}
