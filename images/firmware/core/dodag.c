/* A mote's place in the DODAG: joining, keeping its parents, and local and global repair. */
#include "core.h"

enum { MAX_RANK_INCREASE = 7 * ETX_UNIT, ROUTE_MINUTES = 30, LONGEST_INTERVAL_EXPONENT = 40 };
enum { DIS_SECONDS = 5, MODE_SHIFT = 3 };

struct neighbour *dodag_preferred(const struct mote *m)
{
    return m->dodag.parent_count ? m->dodag.parents[0] : NULL;
}

static void forget_ranks(struct mote *m)
{
    for (size_t place = 0; place < MOST_NEIGHBOURS; place++)
        m->dodag.neighbours[place].rank = INFINITE_RANK;
}

/* A DODAG version, in which nothing is known yet. */
static void enter(struct mote *m, const struct dio *dio)
{
    struct dodag *d = &m->dodag;

    d->joined = true;
    d->poisoning = false;
    d->instance = dio->instance;
    d->version = dio->version;
    d->flags = dio->flags;
    d->configuration = dio->configuration;
    d->rank = m->settings.root ? dio->configuration.min_hop_rank_increase : INFINITE_RANK;
    d->lowest_rank = INFINITE_RANK;
    d->parent_count = 0;
    memset(d->alternatives, 0, sizeof d->alternatives);
    memmove(d->id, dio->id, 16);
    put(put(m->address, dio->prefix, 8), m->link_local + 8, 8);
    forget_ranks(m);
    trickle_start(m);
}

static void found(struct mote *m, uint8_t version)
{
    const struct settings *own = &m->settings;
    struct dio dio;

    memset(&dio, 0, sizeof dio);
    dio.version = version;
    dio.flags = GROUNDED | STORING << MODE_SHIFT;
    dio.configuration = (struct configuration){
        .doublings = own->dio_doublings,
        .interval_min = own->dio_interval_min,
        .redundancy = own->dio_redundancy,
        .max_rank_increase = MAX_RANK_INCREASE,
        .min_hop_rank_increase = ETX_UNIT,
        .ocp = own->plain_mrhof ? MRHOF : own->ocp,
        .lifetime = ROUTE_MINUTES,
        .lifetime_unit = 60,
    };
    memmove(dio.prefix, own->prefix, 8);
    put(put(dio.id, own->prefix, 8), m->link_local + 8, 8);
    enter(m, &dio);
}

void dodag_start(struct mote *m)
{
    m->dodag.rank = m->dodag.lowest_rank = m->dodag.told_rank = INFINITE_RANK;
    /* Children that see another DTSN after a restart send their routes again. */
    m->dodag.dtsn = (uint8_t)(port_random(m) | 0x80);
    m->downward.sequence = m->downward.routes[0].sequence = FIRST_SEQUENCE - 1;
    if (m->settings.root) {
        found(m, FIRST_SEQUENCE);
    } else {
        timer_after(m, TIMER_DIS, jittered(m, SECOND));
        timer_after(m, TIMER_PROBE, jittered(m, SECOND));
    }
}

void dodag_dis_timer(struct mote *m)
{
    if (m->dodag.rank == INFINITE_RANK) {
        messages_send_dis(m, NULL);
        timer_after(m, TIMER_DIS, jittered(m, DIS_SECONDS * SECOND));
    }
}

/* Local repair: poison the motes below, and only then look for a parent at any rank. */
static void detach(struct mote *m)
{
    m->dodag.poisoning = true;
    messages_send_dio(m, NULL);
    timer_after(m, TIMER_POISON, 2 * trickle_least(m));
}

void dodag_poison_timer(struct mote *m)
{
    if (m->dodag.poisoning) {
        m->dodag.poisoning = false;
        forget_ranks(m);
        dodag_dis_timer(m);
    }
}

/* Speak up soon if what the neighbours were told has become misleading. */
static void review(struct mote *m, bool moved)
{
    struct dodag *d = &m->dodag;
    int drift = MAX(d->rank, d->told_rank) - MIN(d->rank, d->told_rank);
    uint32_t parents = 0;

    for (size_t place = 0; place < parent_set_advertised(m); place++)
        parents |= 1u << (d->parents[place] - d->neighbours);
    /* A child lies one step below, and must not come to look like a parent. */
    if (moved || parents != d->told_parents || drift >= d->configuration.min_hop_rank_increase) {
        d->told_rank = d->rank;
        d->told_parents = parents;
        trickle_inconsistent(m);
    }
}

static void choose(struct mote *m)
{
    struct dodag *d = &m->dodag;
    struct neighbour *before = dodag_preferred(m), *alternative = d->alternatives[0];

    if (m->settings.root || d->poisoning)
        return;
    objective_choose(m);
    d->lowest_rank = MIN(d->lowest_rank, d->rank);
    struct neighbour *preferred = dodag_preferred(m);
    if (preferred != before) {
        serial_log(m, "preferred parent", preferred ? preferred->eui64 : NULL);
        if (preferred)
            downward_register(m, before);
        else
            detach(m);
    }
    if (d->alternatives[0] != alternative)
        serial_log(m, "alternative parent", d->alternatives[0] ? d->alternatives[0]->eui64 : NULL);
    review(m, preferred != before);
}

void dodag_hear_dis(struct mote *m, const uint8_t *from, bool multicast)
{
    struct neighbour *n = neighbour_find(m, from);

    /* A mote that asks everyone has no way up, whatever it said before it restarted. */
    if (multicast && n) {
        n->rank = INFINITE_RANK;
        choose(m);
    }
    if (m->dodag.rank == INFINITE_RANK)
        return;
    if (multicast)
        trickle_inconsistent(m);
    /* With more than one parent, a broadcast has no room for the prefix. */
    if (!multicast || parent_set_advertised(m) > 1)
        messages_send_dio(m, from);
}

static bool can_join(const struct mote *m, const struct dio *dio)
{
    const struct configuration *c = &dio->configuration;

    return (dio->flags >> MODE_SHIFT & 7) == STORING &&
           (c->ocp == MRHOF || c->ocp == m->settings.ocp) && c->min_hop_rank_increase &&
           c->min_hop_rank_increase <= dio->rank && dio->rank < MAX_PATH_COST &&
           c->interval_min + c->doublings <= LONGEST_INTERVAL_EXPONENT && c->lifetime &&
           c->lifetime_unit;
}

/* Whether the sender is in this mote's DODAG version, which the mote may move to. */
static bool shares_version(struct mote *m, const uint8_t *from, struct dio *dio)
{
    struct dodag *d = &m->dodag;

    if (d->joined && dio->instance == d->instance && same(dio->id, d->id, 16)) {
        if (dio->version == d->version)
            return dio->rank >= d->configuration.min_hop_rank_increase;
        if (!lollipop_newer(dio->version, d->version)) {
            trickle_inconsistent(m);
            return false;
        }
        if (m->settings.root) {
            found(m, lollipop_next(dio->version)); /* It has restarted, and lost count. */
            return false;
        }
        if (!dio->has_configuration)
            dio->configuration = d->configuration;
        if (!dio->has_prefix)
            memmove(dio->prefix, m->address, 8);
    } else if (d->rank != INFINITE_RANK || dio->rank == INFINITE_RANK) {
        return false;
    } else if (!dio->has_configuration || !dio->has_prefix) {
        if (dio->multicast && (!dio->has_configuration || can_join(m, dio)))
            messages_send_dis(m, from);
        return false;
    }
    if (!can_join(m, dio))
        return false;
    enter(m, dio);
    return true;
}

void dodag_hear_dio(struct mote *m, const uint8_t *from, struct dio *dio)
{
    if (!shares_version(m, from, dio))
        return;
    struct neighbour *n = neighbour_find(m, from), *before = dodag_preferred(m);
    if (!n)
        n = neighbour_add(m, from);
    bool asks_again = n->has_dtsn && n->dtsn != dio->dtsn, unchanged = n->rank == dio->rank;

    n->rank = dio->rank;
    n->dtsn = dio->dtsn;
    n->has_dtsn = true;
    n->parent_count = m->dodag.configuration.ocp == MRHOF ? 0 : (uint8_t)(dio->parents.left / 16);
    if (n->parent_count)
        memmove(n->parents, dio->parents.at, dio->parents.left);
    if (!neighbour_is_reachable(n))
        csma_probe(m, from);
    choose(m);
    if (dodag_preferred(m) != before)
        return;
    if (asks_again && n == before)
        downward_register(m, NULL);
    else if (unchanged && dio->rank < m->dodag.rank)
        trickle_consistent(m);
}

void dodag_attempted(struct mote *m, const uint8_t *to, bool acknowledged)
{
    struct neighbour *n = neighbour_find(m, to);

    if (!n)
        return;
    neighbour_measure(m, n, acknowledged);
    choose(m);
    /* A parent that has gone quiet is asked again at once, to settle whether it is dead. */
    if (n->misses && neighbour_is_parent(m, n))
        csma_probe(m, to);
}

void dodag_probe_timer(struct mote *m)
{
    struct neighbour *stalest = NULL;

    for (struct neighbour *n = m->dodag.neighbours; n < m->dodag.neighbours + MOST_NEIGHBOURS; n++)
        if (n->used && n->rank < m->dodag.rank && (!stalest || n->measured < stalest->measured))
            stalest = n;
    if (stalest)
        csma_probe(m, stalest->eui64);
    micros mean = (micros)m->settings.probe_millis * 1000;
    timer_after(m, TIMER_PROBE, mean / 4 + jittered(m, mean));
}
