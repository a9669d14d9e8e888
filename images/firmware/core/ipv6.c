/* IPv6 headers, checksums, and the mesh's hop-by-hop options. */
#include "core.h"

/* The identity is an experimental option (RFC 4727), which others skip and never change. */
enum { RPL_OPTION = 0x63, RPL_OPTION_9008 = 0x23, IDENTITY_OPTION = 0x1E, MUST_BE_KNOWN = 0xC0 };

void ipv6_link_local(uint8_t *address, const uint8_t *eui64)
{
    put(PUT(address, 0xFE, 0x80, 0, 0, 0, 0, 0, 0), eui64, 8);
    address[8] ^= 2;
}

bool ipv6_is_whole(const struct packet *packet)
{
    return packet->size >= IP_HEADER && packet->data[0] >> 4 == 6 &&
           get16(packet->data + IP_LENGTH) == packet->size - IP_HEADER;
}

uint8_t ipv6_traffic_class(const struct packet *packet)
{
    return (uint8_t)(get16(packet->data) >> 4);
}

/* The addresses may be the packet's own. */
uint8_t *ipv6_begin(struct packet *packet, uint8_t protocol, const uint8_t *from, const uint8_t *to)
{
    uint8_t addresses[32];

    put(put(addresses, from, 16), to, 16);
    return put(PUT(packet->data, 0x60, 0, 0, 0, 0, 0, protocol, HOP_LIMIT), addresses, 32);
}

static uint16_t checksum(const struct packet *packet)
{
    uint32_t sum = (uint32_t)(packet->size - IP_HEADER) + packet->data[IP_NEXT];

    for (size_t at = IP_SOURCE; at < packet->size; at++)
        sum += (uint32_t)packet->data[at] << (at & 1 ? 0 : 8);
    while (sum >> 16)
        sum = (sum & 0xFFFF) + (sum >> 16);
    return (uint16_t)~sum;
}

void ipv6_finish(struct packet *packet, const uint8_t *end)
{
    bool udp = packet->data[IP_NEXT] == UDP;
    uint8_t *field = packet->data + IP_HEADER + (udp ? 6 : 2);

    packet->size = (size_t)(end - packet->data);
    put16(packet->data + IP_LENGTH, packet->size - IP_HEADER);
    if (udp)
        put16(field - 2, packet->size - IP_HEADER);
    put16(field, 0);
    uint16_t sum = checksum(packet);
    put16(field, udp && !sum ? 0xFFFF : sum);
}

bool ipv6_checksum_holds(const struct packet *packet)
{
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
    /* A fuzzer would hardly ever get past it. */
    return packet->size;
#else
    return !checksum(packet);
#endif
}

/* Makes `before` bytes behind the IPv6 header into `after` bytes. */
static void resize_options(struct packet *packet, size_t before, size_t after)
{
    uint8_t *options = packet->data + IP_HEADER;

    memmove(options + after, options + before, packet->size - IP_HEADER - before);
    packet->size = packet->size - before + after;
    put16(packet->data + IP_LENGTH, packet->size - IP_HEADER);
}

/* Removes the hop-by-hop header. Returns false for a packet that must be dropped. */
bool ipv6_take_marks(struct packet *packet, struct marks *marks)
{
    struct reader r = {packet->data + IP_HEADER, packet->size - IP_HEADER, false}, value;
    uint8_t type;

    memset(marks, 0, sizeof *marks);
    if (packet->data[IP_NEXT] != HOP_BY_HOP)
        return packet->size <= MTU;
    uint8_t protocol = read8(&r);
    size_t size = read8(&r) * 8u + 8;
    struct reader options = read_part(&r, size - 2);
    while (read_option(&options, &type, &value)) {
        if (type == RPL_OPTION || type == RPL_OPTION_9008) {
            marks->has_rpl = true;
            marks->flags = read8(&value);
            marks->instance = read8(&value);
            marks->sender_rank = read16(&value);
        } else if (type == IDENTITY_OPTION && value.left == IDENTITY_SIZE) {
            marks->has_identity = true;
            read_bytes(&value, marks->identity, IDENTITY_SIZE);
        } else if (type & MUST_BE_KNOWN) {
            return false;
        }
        if (value.failed)
            return false;
    }
    if (options.failed || protocol == HOP_BY_HOP)
        return false;
    packet->data[IP_NEXT] = protocol;
    resize_options(packet, size, 0);
    return packet->size <= MTU;
}

void ipv6_add_marks(struct packet *packet, const struct marks *marks)
{
    uint8_t *at = packet->data + IP_HEADER;

    resize_options(packet, 0, marks->has_identity ? 16 : 8);
    at = PUT(at, packet->data[IP_NEXT], marks->has_identity);
    at = put16(PUT(at, RPL_OPTION, 4, marks->flags, marks->instance), marks->sender_rank);
    if (marks->has_identity)
        put(PUT(at, IDENTITY_OPTION, IDENTITY_SIZE), marks->identity, IDENTITY_SIZE);
    packet->data[IP_NEXT] = HOP_BY_HOP;
}
