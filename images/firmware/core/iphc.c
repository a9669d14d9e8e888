/*
 * 6LoWPAN header compression. It writes stateless forms, so a capture decodes with no settings.
 * It also reads context 0, which others use for the DODAG's prefix.
 */
#include "core.h"

enum { UNCOMPRESSED = 0x41, DISPATCH = 0x60, NEXT_COMPRESSED = 0x04 };
enum { HAS_CONTEXTS = 0x80, STATEFUL = 0x4, MULTICAST = 0x8, SOURCE_SHIFT = 4 };
enum { ALL_INLINE, ID_INLINE, SHORT_INLINE, ELIDED };
enum { NHC_UDP = 0xF0, NHC_NO_CHECKSUM = 0x04, NHC_HOP_BY_HOP = 0xE0, LONGEST_OPTIONS = 16 };

static const uint8_t hop_limits[] = {0, 1, 64, 255};

static uint8_t put_address(uint8_t **at, const uint8_t *address, const uint8_t *eui64)
{
    static const uint8_t link_multicast[15] = {0xFF, 0x02};
    uint8_t derived[16];

    if (eui64) {
        ipv6_link_local(derived, eui64);
        if (same(address, derived, 16))
            return ELIDED;
    } else if (same(address, link_multicast, 15)) {
        *(*at)++ = address[15];
        return MULTICAST | ELIDED;
    }
    *at = put(*at, address, 16);
    return eui64 || address[0] != 0xFF ? ALL_INLINE : MULTICAST;
}

static bool is_plain_udp(const struct packet *packet, uint8_t protocol, size_t at)
{
    size_t left = packet->size - at;
    return protocol == UDP && left >= UDP_HEADER && get16(packet->data + at + 4) == left;
}

void iphc_compress(struct headers *out, const struct packet *packet, const uint8_t *from,
                   const uint8_t *to)
{
    const uint8_t *ip = packet->data;
    uint8_t *at = out->data + 2, first = DISPATCH, protocol = ip[IP_NEXT];
    uint8_t traffic_class = ipv6_traffic_class(packet);
    /* On the air, ECN comes before DSCP. */
    uint8_t rotated = (uint8_t)(traffic_class << 6 | traffic_class >> 2);
    size_t covered = IP_HEADER, options = 0;

    if (ip[1] & 0xF || get16(ip + 2))
        at = PUT(at, rotated, ip[1] & 0xF, ip[2], ip[3]);
    else if (traffic_class)
        first |= 2 << 3, *at++ = rotated;
    else
        first |= 3 << 3;

    if (protocol == HOP_BY_HOP && packet->size >= IP_HEADER + 8)
        options = ip[IP_HEADER + 1] * 8u + 8;
    if (options > MIN(LONGEST_OPTIONS, packet->size - IP_HEADER))
        options = 0;
    bool udp = is_plain_udp(packet, options ? ip[IP_HEADER] : protocol, IP_HEADER + options);
    if (options || udp)
        first |= NEXT_COMPRESSED;
    else
        *at++ = protocol;

    if (ip[IP_HOPS] == hop_limits[2])
        first |= 2;
    else
        *at++ = ip[IP_HOPS];
    uint8_t source = put_address(&at, ip + IP_SOURCE, from);
    uint8_t destination = put_address(&at, ip + IP_DESTINATION, to);
    PUT(out->data, first, (uint8_t)(source << SOURCE_SHIFT | destination));

    if (options) {
        at = udp ? PUT(at, NHC_HOP_BY_HOP | 1) : PUT(at, NHC_HOP_BY_HOP, ip[IP_HEADER]);
        *at++ = (uint8_t)(options - 2);
        at = put(at, ip + IP_HEADER + 2, options - 2);
        covered += options;
    }
    if (udp) {
        *at++ = NHC_UDP;
        at = put(put(at, ip + covered, 4), ip + covered + 6, 2);
        covered += UDP_HEADER;
    }
    out->size = (size_t)(at - out->data);
    out->covered = covered;
}

static void read_flow(struct reader *r, unsigned mode, uint8_t *ip)
{
    uint8_t first = mode == 3 ? 0 : read8(r);
    unsigned traffic_class = (mode == 1 ? 0 : first & 0x3Fu) << 2 | first >> 6, label_top = 0;

    if (mode < 2) {
        label_top = (mode ? first : read8(r)) & 0xFu;
        read_bytes(r, ip + 2, 2);
    }
    PUT(ip, (uint8_t)(0x60 | traffic_class >> 4), (uint8_t)(traffic_class << 4 | label_top));
}

static void read_unicast(struct reader *r, unsigned mode, uint8_t *address, const uint8_t *eui64,
                         const uint8_t *context)
{
    if (mode == STATEFUL)
        return; /* The unspecified address. */
    ipv6_link_local(address, eui64);
    if (mode & STATEFUL && !context)
        r->failed = true;
    else if (mode & STATEFUL)
        memmove(address, context, 8);
    if ((mode & 3) == ALL_INLINE)
        read_bytes(r, address, 16);
    else if ((mode & 3) == ID_INLINE)
        read_bytes(r, address + 8, 8);
    else if ((mode & 3) == SHORT_INLINE)
        read_bytes(r, PUT(address + 8, 0, 0, 0, 0xFF, 0xFE, 0), 2);
}

static void read_multicast(struct reader *r, unsigned mode, uint8_t *address)
{
    static const uint8_t inline_bytes[] = {16, 5, 3, 1};
    size_t size = inline_bytes[mode & 3];

    r->failed |= mode & STATEFUL;
    PUT(address, 0xFF, size == 5 || size == 3 ? read8(r) : 0x02);
    read_bytes(r, address + 16 - size, size);
}

static uint8_t *read_udp(struct reader *r, uint8_t code, uint8_t *at)
{
    if ((code & 3) == 3) {
        uint8_t both = read8(r);
        at = PUT(at, 0xF0, 0xB0 | both >> 4, 0xF0, 0xB0 | (both & 0xF));
    } else {
        at = put16(at, code & 2 ? 0xF000u | read8(r) : read16(r));
        at = put16(at, code & 1 ? 0xF000u | read8(r) : read16(r));
    }
    return put16(at + 2, read16(r));
}

static uint8_t *read_options(struct reader *r, uint8_t code, uint8_t *at)
{
    at[0] = code & 1 ? UDP : read8(r);
    struct reader options = read_part(r, read8(r));
    size_t size = (options.left + 2 + 7) & ~7u;

    at[1] = (uint8_t)(size / 8 - 1);
    /* Each zero is a Pad1. */
    memset(at + 2, 0, size - 2);
    memmove(at + 2, options.at, options.left);
    return at + size;
}

bool iphc_expand(struct packet *out, const struct frame *frame, const uint8_t *context, size_t whole)
{
    struct reader r = frame->payload;
    uint8_t *ip = out->data, *at = ip + IP_HEADER, *udp = NULL;
    uint8_t first = read8(&r);

    if (first == UNCOMPRESSED) {
        out->size = (size_t)(put(ip, r.at, r.left) - ip);
        return true;
    }
    uint8_t second = read8(&r);
    if ((first & 0xE0) != DISPATCH || (second & HAS_CONTEXTS && read8(&r)))
        return false;
    memset(ip, 0, IP_HEADER);
    read_flow(&r, first >> 3 & 3, ip);
    ip[IP_NEXT] = first & NEXT_COMPRESSED ? UDP : read8(&r);
    ip[IP_HOPS] = first & 3 ? hop_limits[first & 3] : read8(&r);
    read_unicast(&r, second >> SOURCE_SHIFT & 7, ip + IP_SOURCE, frame->from, context);
    if (second & MULTICAST)
        read_multicast(&r, second & 7, ip + IP_DESTINATION);
    else
        read_unicast(&r, second & 7, ip + IP_DESTINATION, frame->to, context);

    if (first & NEXT_COMPRESSED) {
        uint8_t code = read8(&r);
        bool has_udp = true;
        if ((code & 0xFE) == NHC_HOP_BY_HOP) {
            ip[IP_NEXT] = HOP_BY_HOP;
            at = read_options(&r, code, at);
            has_udp = code & 1;
            code = has_udp ? read8(&r) : 0;
        }
        if (has_udp && (code & (0xF8 | NHC_NO_CHECKSUM)) != NHC_UDP)
            return false;
        if (has_udp)
            at = read_udp(&r, code, udp = at);
    }
    out->size = (size_t)(put(at, r.at, r.left) - ip);
    whole = whole ? whole : out->size;
    put16(ip + IP_LENGTH, whole - IP_HEADER);
    if (udp)
        put16(udp + 4, whole - (size_t)(udp - ip));
    return !r.failed;
}
