/* The data plane: up, down and out, loop detection, and replication and elimination. */
#include "core.h"

enum { ECN = 3, FIRST_SCOPED = 0xFE };

static bool is_own(const struct mote *m, const uint8_t *address)
{
    return same(address, m->link_local, 16) || (m->dodag.joined && same(address, m->address, 16));
}

static bool leaves_the_mesh(const struct mote *m, const uint8_t *address)
{
    return m->settings.root &&
           (!same(address, m->address, 8) || same(address + 8, m->settings.border_id, 8));
}

/* RFC 6550's DAGRank. */
static uint16_t depth(const struct mote *m)
{
    return m->dodag.rank / m->dodag.configuration.min_hop_rank_increase;
}

static size_t handling_of(const struct mote *m, const struct packet *packet)
{
    size_t place = m->settings.handling_count - 1u;

    while (place && m->settings.handlings[place].traffic_class != (ipv6_traffic_class(packet) & ~ECN))
        place--;
    return place;
}

static bool is_a_copy(struct mote *m, const struct packet *packet, const struct marks *marks)
{
    struct elimination *memory = &m->elimination;
    uint8_t key[sizeof memory->seen[0]];

    if (!marks->has_identity || !m->settings.handlings[handling_of(m, packet)].eliminate)
        return false;
    put(put(key, marks->identity, IDENTITY_SIZE), packet->data + IP_SOURCE, 16);
    for (size_t place = 0; place < MOST_IDENTITIES; place++)
        if (same(memory->seen[place], key, sizeof key))
            return true;
    memmove(memory->seen[memory->next], key, sizeof key);
    memory->next = (uint8_t)((memory->next + 1) % MOST_IDENTITIES);
    return false;
}

/* The first mote that replicates a packet names it, by its own address and a serial number. */
static void identify(struct mote *m, struct marks *marks)
{
    uint32_t serial = ++m->elimination.serial;

    put16(put16(put(marks->identity, m->settings.eui64 + 6, 2), serial >> 16), serial);
    marks->has_identity = true;
}

/* `from` is NULL for a packet that did not come by radio. */
static void route(struct mote *m, struct packet *packet, struct marks marks, const uint8_t *from)
{
    const uint8_t *next_hop = downward_next_hop(m, packet->data + IP_DESTINATION);
    const struct neighbour *alternative = NULL;

    if (next_hop) {
        marks.flags |= DOWN;
    } else if (m->settings.root) {
        endpoint_complain(m, packet, UNREACHABLE, ADDRESS_UNREACHABLE);
        return;
    } else if (marks.flags & DOWN) {
        marks.flags |= FORWARDING_ERROR;
        next_hop = from;
    } else if (dodag_preferred(m)) {
        next_hop = dodag_preferred(m)->eui64;
        alternative = m->dodag.alternatives[handling_of(m, packet)];
    } else {
        /* Whoever sent this has missed the poison. */
        trickle_inconsistent(m);
        return;
    }
    if (alternative && !marks.has_identity)
        identify(m, &marks);
    marks.instance = m->dodag.instance;
    marks.sender_rank = from || m->settings.root ? depth(m) : 0;
    ipv6_add_marks(packet, &marks);
    lowpan_send(m, packet, next_hop);
    if (alternative)
        lowpan_send(m, packet, alternative->eui64);
}

void forward_own(struct mote *m, struct packet *packet)
{
    const uint8_t *to = packet->data + IP_DESTINATION;

    if (is_own(m, to)) {
        endpoint_receive(m, packet);
    } else if (same(to, m->link_local, 8)) {
        uint8_t eui64[8];
        memmove(eui64, to + 8, 8);
        eui64[0] ^= 2;
        lowpan_send(m, packet, eui64);
    } else if (to[0] < FIRST_SCOPED && m->dodag.joined) {
        if (leaves_the_mesh(m, to))
            serial_send(m, packet);
        else
            route(m, packet, (struct marks){0}, NULL);
    }
}

/* Returns whether the packet may go on. */
static bool count_hop(struct mote *m, struct packet *packet)
{
    uint8_t *ip = packet->data;

    if (!m->dodag.joined || ip[IP_DESTINATION] >= FIRST_SCOPED || ip[IP_SOURCE] >= FIRST_SCOPED)
        return false;
    if (ip[IP_HOPS] <= 1) {
        endpoint_complain(m, packet, TIME_EXCEEDED, 0);
        return false;
    }
    ip[IP_HOPS]--;
    return true;
}

/* The line has the mote's own application on it, and at a root the rest of the network too. */
void forward_from_serial(struct mote *m, struct packet *packet)
{
    const uint8_t *to = packet->data + IP_DESTINATION;
    struct marks ignored;

    if (!ipv6_take_marks(packet, &ignored))
        return;
    if (is_own(m, packet->data + IP_SOURCE) || is_own(m, to))
        forward_own(m, packet);
    else if (m->settings.root && !leaves_the_mesh(m, to) && count_hop(m, packet))
        route(m, packet, (struct marks){0}, NULL);
}

static bool is_against_the_ranks(const struct mote *m, const struct marks *marks)
{
    if (!marks->sender_rank || marks->flags & FORWARDING_ERROR)
        return false;
    return marks->flags & DOWN ? marks->sender_rank > depth(m) : marks->sender_rank < depth(m);
}

void forward_from_air(struct mote *m, struct packet *packet, struct marks marks, const uint8_t *from)
{
    const uint8_t *to = packet->data + IP_DESTINATION;
    bool sent_back = marks.flags & FORWARDING_ERROR;

    if (!sent_back && is_a_copy(m, packet, &marks))
        return;
    if (is_own(m, to)) {
        endpoint_receive(m, packet);
        return;
    }
    if ((marks.has_rpl && marks.instance != m->dodag.instance) || !count_hop(m, packet))
        return;
    if (is_against_the_ranks(m, &marks)) {
        if (marks.flags & RANK_ERROR) {
            trickle_inconsistent(m);
            return;
        }
        marks.flags |= RANK_ERROR;
    }
    if (sent_back) {
        downward_forget(m, to, from);
        marks.flags &= (uint8_t)~(FORWARDING_ERROR | DOWN);
    }
    if (leaves_the_mesh(m, to))
        serial_send(m, packet);
    else
        route(m, packet, marks, from);
}
