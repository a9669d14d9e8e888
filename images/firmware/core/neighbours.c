/* What a mote knows of each neighbour: its last DIO, and the ETX of the link to it. */
#include "core.h"

/* A new link counts as four attempts, of which half were acknowledged. */
enum { WHOLE = 1 << 15, PRIOR_ATTEMPTS = 4, AVERAGED_ATTEMPTS = 16, UNREACHABLE_AFTER = 16 };

struct neighbour *neighbour_find(struct mote *m, const uint8_t *eui64)
{
    for (struct neighbour *n = m->dodag.neighbours; n < m->dodag.neighbours + MOST_NEIGHBOURS; n++)
        if (n->used && same(n->eui64, eui64, 8))
            return n;
    return NULL;
}

/* In a full table it takes the place of the costliest that is no parent. */
struct neighbour *neighbour_add(struct mote *m, const uint8_t *eui64)
{
    struct neighbour *chosen = NULL;

    _Static_assert(MOST_PARENTS < MOST_NEIGHBOURS, "one is always left to choose");
    for (struct neighbour *n = m->dodag.neighbours; n < m->dodag.neighbours + MOST_NEIGHBOURS; n++) {
        if (!n->used) {
            chosen = n;
            break;
        }
        if (!neighbour_is_parent(m, n) && (!chosen || neighbour_cost(n) > neighbour_cost(chosen)))
            chosen = n;
    }
    memset(chosen, 0, sizeof *chosen);
    memmove(chosen->eui64, eui64, 8);
    chosen->used = true;
    chosen->rank = INFINITE_RANK;
    chosen->attempts = PRIOR_ATTEMPTS;
    chosen->acknowledged_share = WHOLE / 2;
    return chosen;
}

/* ETX is one over a moving average of success, so a lost frame needs no penalty. */
void neighbour_measure(struct mote *m, struct neighbour *n, bool acknowledged)
{
    int32_t share = n->acknowledged_share;

    n->attempts = (uint8_t)MIN(n->attempts + 1, AVERAGED_ATTEMPTS);
    share += ((acknowledged ? WHOLE : 0) - share) / n->attempts;
    n->acknowledged_share = (uint16_t)MAX(share, WHOLE / 64);
    n->misses = acknowledged ? 0 : (uint8_t)MIN(n->misses + 1, UNREACHABLE_AFTER);
    n->measured = m->now;
}

bool neighbour_is_reachable(const struct neighbour *n)
{
    return n->misses < UNREACHABLE_AFTER;
}

bool neighbour_is_parent(const struct mote *m, const struct neighbour *n)
{
    for (size_t place = 0; place < m->dodag.parent_count; place++)
        if (m->dodag.parents[place] == n)
            return true;
    return false;
}

bool neighbour_advertises(const struct neighbour *n, const uint8_t *address)
{
    for (size_t place = 0; place < n->parent_count; place++)
        if (same(n->parents[place], address, 16))
            return true;
    return false;
}

uint32_t neighbour_etx(const struct neighbour *n)
{
    return (uint32_t)ETX_UNIT * WHOLE / n->acknowledged_share;
}

uint32_t neighbour_cost(const struct neighbour *n)
{
    return n->rank + neighbour_etx(n);
}
