/*
 * Downward routes in storing mode. A DAO counts as delivered when its frame is acknowledged.
 *
 * A mote passes on only what it has just heard. After a move it raises its DTSN, and the motes below
 * register again, so a route that has gone stale never spreads.
 */
#include "core.h"

enum { FOR_EVER = 0xFF, DAO_DELAY = SECOND / 2, WITHDRAWAL_DELAY = 4 * SECOND };
/* An older path sequence this long after the last news means that its mote has restarted. */
enum { STRAGGLER_TIME = 3 * SECOND };

static micros lifetime_of(const struct mote *m, uint8_t lifetime)
{
    return (micros)lifetime * m->dodag.configuration.lifetime_unit * SECOND;
}

static struct route *find(struct mote *m, const uint8_t *address)
{
    for (struct route *r = m->downward.routes + 1; r <= m->downward.routes + MOST_ROUTES; r++)
        if ((r->expires > m->now || r->news != TOLD) && same(r->address, address, 16))
            return r;
    return NULL;
}

static struct route *find_free(struct mote *m)
{
    for (struct route *r = m->downward.routes + 1; r <= m->downward.routes + MOST_ROUTES; r++)
        if (r->expires <= m->now && r->news == TOLD)
            return r;
    return NULL;
}

const uint8_t *downward_next_hop(struct mote *m, const uint8_t *address)
{
    struct route *route = find(m, address);
    return route && route->expires > m->now ? route->via : NULL;
}

static void tell_parent(struct mote *m, struct route *route)
{
    if (!m->settings.root) {
        route->news = UNTOLD;
        timer_within(m, TIMER_DAO, jittered(m, DAO_DELAY));
    }
}

void downward_refresh_timer(struct mote *m)
{
    struct route *own = m->downward.routes;

    memmove(own->address, m->address, 16);
    own->sequence = lollipop_next(own->sequence);
    own->lifetime = m->dodag.configuration.lifetime;
    tell_parent(m, own);
    timer_after(m, TIMER_REFRESH, jittered(m, lifetime_of(m, own->lifetime) / 2));
}

/* With the preferred parent, which is new or has asked for it. */
void downward_register(struct mote *m, const struct neighbour *former)
{
    for (struct route *r = m->downward.routes + 1; r <= m->downward.routes + MOST_ROUTES; r++) {
        if (same(r->via, dodag_preferred(m)->eui64, 8)) {
            r->expires = 0;
            r->news = TOLD;
        }
    }
    if (former) {
        /* By then the new route is in place, so none is ever lacking. */
        memmove(m->downward.former_parent, former->eui64, 8);
        timer_after(m, TIMER_WITHDRAW, WITHDRAWAL_DELAY);
    }
    m->dodag.dtsn = lollipop_next(m->dodag.dtsn);
    trickle_inconsistent(m);
    downward_refresh_timer(m);
}

void downward_withdraw_timer(struct mote *m)
{
    struct neighbour *former = neighbour_find(m, m->downward.former_parent);
    struct route withdrawn = m->downward.routes[0], *target = &withdrawn;

    withdrawn.lifetime = 0;
    if (former && former != dodag_preferred(m) && neighbour_is_reachable(former))
        messages_send_dao(m, former->eui64, &target, 1);
}

void downward_dao_timer(struct mote *m)
{
    struct route *targets[TARGETS_IN_A_DAO];
    size_t count = 0;

    if (m->downward.in_flight || !dodag_preferred(m))
        return;
    for (size_t place = 0; place <= MOST_ROUTES && count < TARGETS_IN_A_DAO; place++) {
        if (m->downward.routes[place].news == UNTOLD) {
            m->downward.routes[place].news = BEING_TOLD;
            targets[count++] = &m->downward.routes[place];
        }
    }
    if (!count)
        return;
    struct queued_frame *frame = messages_send_dao(m, dodag_preferred(m)->eui64, targets, count);
    if (frame)
        frame->is_dao = m->downward.in_flight = true;
    else
        downward_sent(m, false);
}

void downward_sent(struct mote *m, bool acknowledged)
{
    m->downward.in_flight = false;
    for (struct route *r = m->downward.routes; r <= m->downward.routes + MOST_ROUTES; r++)
        if (r->news == BEING_TOLD)
            r->news = acknowledged ? TOLD : UNTOLD;
    timer_within(m, TIMER_DAO, acknowledged ? 0 : jittered(m, DAO_DELAY));
}

void downward_forget(struct mote *m, const uint8_t *address, const uint8_t *via)
{
    struct route *route = find(m, address);

    if (route && route->expires > m->now && same(route->via, via, 8)) {
        route->expires = route->lifetime = 0;
        tell_parent(m, route);
    }
}

/* Returns whether the target was taken. */
bool downward_learn(struct mote *m, const uint8_t *from, const uint8_t *address, uint8_t sequence,
                    uint8_t lifetime)
{
    struct neighbour *preferred = dodag_preferred(m);
    struct route *route = find(m, address);

    /* From its own parent, a DAO would close a loop. */
    if ((preferred && same(preferred->eui64, from, 8)) || same(address, m->address, 16))
        return false;
    if (!lifetime) {
        downward_forget(m, address, from);
        return true;
    }
    if (route && lollipop_newer(route->sequence, sequence) && m->now < route->learnt + STRAGGLER_TIME)
        return true;
    if (!route && !(route = find_free(m)))
        return false;
    memmove(route->address, address, 16);
    memmove(route->via, from, 8);
    route->sequence = sequence;
    route->lifetime = lifetime;
    route->learnt = m->now;
    route->expires = lifetime == FOR_EVER ? NEVER : m->now + lifetime_of(m, lifetime);
    tell_parent(m, route);
    return true;
}
