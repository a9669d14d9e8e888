/* RPL's control messages, to and from their bytes. */
#include "core.h"

enum { DIS, DIO, DAO, DAO_ACK };
enum { CONTAINER = 2, CONFIGURATION = 4, TARGET = 5, TRANSIT = 6, SOLICITED = 7, PREFIX = 8 };
enum { AUTONOMOUS = 0x40, WANTS_ACK = 0x80, HAS_DODAG_ID = 0x40, REJECTED = 128 };
enum { ASKS_VERSION = 0x80, ASKS_INSTANCE = 0x40, ASKS_DODAG_ID = 0x20 };
enum { PREFIX_OPTION_SIZE = 32, COMPRESSED_HEADER = 4 };

static const uint8_t all_rpl_nodes[16] = {0xFF, 0x02, [15] = 0x1A};

static uint8_t *begin(struct mote *m, const uint8_t *to, uint8_t code)
{
    uint8_t address[16];

    if (to)
        ipv6_link_local(address, to);
    uint8_t *at = ipv6_begin(&m->message, ICMP, m->link_local, to ? address : all_rpl_nodes);
    return PUT(at, RPL_ICMP_TYPE, code, 0, 0);
}

static struct queued_frame *send(struct mote *m, const uint8_t *to, const uint8_t *end)
{
    ipv6_finish(&m->message, end);
    return lowpan_send(m, &m->message, to);
}

void messages_send_dis(struct mote *m, const uint8_t *to)
{
    send(m, to, put16(begin(m, to, DIS), 0));
}

static uint8_t *put_configuration(uint8_t *at, const struct configuration *c)
{
    at = PUT(at, CONFIGURATION, 14, 0, c->doublings, c->interval_min, c->redundancy);
    at = put16(put16(put16(at, c->max_rank_increase), c->min_hop_rank_increase), c->ocp);
    return put16(PUT(at, 0, c->lifetime), c->lifetime_unit);
}

static uint8_t *put_prefix(uint8_t *at, const uint8_t *prefix)
{
    memset(at, 0, PREFIX_OPTION_SIZE);
    PUT(at, PREFIX, PREFIX_OPTION_SIZE - 2, 64, AUTONOMOUS);
    memset(at + 4, 0xFF, 8); /* It is valid and preferred for ever. */
    memmove(at + 16, prefix, 8);
    return at + PREFIX_OPTION_SIZE;
}

/* A broadcast stays within one frame, if need be without the prefix. A newcomer asks for that. */
void messages_send_dio(struct mote *m, const uint8_t *to)
{
    const struct dodag *d = &m->dodag;
    uint8_t *at = begin(m, to, DIO);

    at = put16(PUT(at, d->instance, d->version), d->rank);
    at = put(PUT(at, d->flags, d->dtsn, 0, 0), d->id, 16);
    if (d->configuration.ocp != MRHOF && m->settings.advertise) {
        uint8_t *end = parent_set_put(at + 2, m);
        PUT(at, CONTAINER, (uint8_t)(end - at - 2));
        at = end;
    }
    at = put_configuration(at, &d->configuration);
    size_t used = COMPRESSED_HEADER + (size_t)(at - m->message.data) - IP_HEADER;
    if (to || used + PREFIX_OPTION_SIZE <= frame_room(NULL))
        at = put_prefix(at, m->address);
    send(m, to, at);
}

struct queued_frame *messages_send_dao(struct mote *m, const uint8_t *to,
                                       struct route *const *targets, size_t count)
{
    m->downward.sequence = lollipop_next(m->downward.sequence);
    uint8_t *at = PUT(begin(m, to, DAO), m->dodag.instance, 0, 0, m->downward.sequence);

    for (size_t place = 0; place < count; place++) {
        at = put(PUT(at, TARGET, 18, 0, 128), targets[place]->address, 16);
        at = PUT(at, TRANSIT, 4, 0, 0, targets[place]->sequence, targets[place]->lifetime);
    }
    return send(m, to, at);
}

static void hear_dis(struct mote *m, struct reader r, const uint8_t *from, bool multicast)
{
    struct reader value;
    uint8_t type, id[16];

    read16(&r);
    while (read_option(&r, &type, &value)) {
        if (type != SOLICITED)
            continue;
        uint8_t instance = read8(&value), asks = read8(&value);
        read_bytes(&value, id, 16);
        uint8_t version = read8(&value);
        if (value.failed || (asks & ASKS_VERSION && version != m->dodag.version) ||
            (asks & ASKS_INSTANCE && instance != m->dodag.instance) ||
            (asks & ASKS_DODAG_ID && !same(id, m->dodag.id, 16)))
            return;
    }
    if (!r.failed)
        dodag_hear_dis(m, from, multicast);
}

static bool read_configuration(struct reader r, struct configuration *c)
{
    read8(&r);
    c->doublings = read8(&r);
    c->interval_min = read8(&r);
    c->redundancy = read8(&r);
    c->max_rank_increase = read16(&r);
    c->min_hop_rank_increase = read16(&r);
    c->ocp = read16(&r);
    read8(&r);
    c->lifetime = read8(&r);
    c->lifetime_unit = read16(&r);
    return !r.failed;
}

static bool read_prefix(struct reader r, uint8_t *prefix)
{
    uint8_t length = read8(&r), flags = read8(&r);

    read_part(&r, 12);
    read_bytes(&r, prefix, 8);
    return !r.failed && length == 64 && flags & AUTONOMOUS && prefix[0] && prefix[0] < 0xFE;
}

static void hear_dio(struct mote *m, struct reader r, const uint8_t *from, bool multicast)
{
    struct dio dio;
    struct reader value;
    uint8_t type;

    memset(&dio, 0, sizeof dio);
    dio.multicast = multicast;
    dio.instance = read8(&r);
    dio.version = read8(&r);
    dio.rank = read16(&r);
    dio.flags = read8(&r);
    dio.dtsn = read8(&r);
    read16(&r);
    read_bytes(&r, dio.id, 16);
    while (read_option(&r, &type, &value)) {
        if (type == CONFIGURATION)
            dio.has_configuration = read_configuration(value, &dio.configuration);
        else if (type == PREFIX && !dio.has_prefix)
            dio.has_prefix = read_prefix(value, dio.prefix);
        else if (type == CONTAINER && !dio.parents.left)
            dio.parents = parent_set_read(value, m->settings.tlv_type);
    }
    if (!r.failed)
        dodag_hear_dio(m, from, &dio);
}

/* A transit option speaks for the run of targets before it. Returns whether all were taken. */
static bool learn_run(struct mote *m, struct reader run, struct reader transit, const uint8_t *from)
{
    struct reader value;
    uint8_t type, address[16];
    bool taken = true;

    read16(&transit);
    uint8_t sequence = read8(&transit), lifetime = read8(&transit);
    while (read_option(&run, &type, &value) && type != TRANSIT) {
        if (type != TARGET)
            continue;
        bool is_host = (read16(&value) & 0xFF) == 128;
        read_bytes(&value, address, 16);
        taken &= is_host && !value.failed && !transit.failed &&
                 downward_learn(m, from, address, sequence, lifetime);
    }
    return taken;
}

static void hear_dao(struct mote *m, struct reader r, const uint8_t *from)
{
    uint8_t instance = read8(&r), flags = read8(&r), sequence = (uint8_t)read16(&r), type;
    struct reader id = read_part(&r, flags & HAS_DODAG_ID ? 16 : 0), run = r, value;
    bool taken = true;

    if (r.failed || !m->dodag.joined || instance != m->dodag.instance ||
        !same(id.at, m->dodag.id, id.left))
        return;
    while (read_option(&r, &type, &value)) {
        if (type == TRANSIT) {
            taken &= learn_run(m, run, value, from);
            run = r;
        }
    }
    if (flags & WANTS_ACK)
        send(m, from, PUT(begin(m, from, DAO_ACK), instance, 0, sequence, taken ? 0 : REJECTED));
}

void messages_hear(struct mote *m, const struct packet *packet, const uint8_t *from)
{
    struct reader r = {packet->data + IP_HEADER, packet->size - IP_HEADER, false};
    const uint8_t *to = packet->data + IP_DESTINATION;
    bool multicast = same(to, all_rpl_nodes, 16);
    uint8_t code = (uint8_t)read16(&r);

    read16(&r);
    if (r.failed || !(multicast || same(to, m->link_local, 16)) || !ipv6_checksum_holds(packet))
        return;
    if (code == DIS)
        hear_dis(m, r, from, multicast);
    else if (code == DIO)
        hear_dio(m, r, from, multicast);
    else if (code == DAO && !multicast)
        hear_dao(m, r, from);
}
