/* Packets to frames and back, with fragmentation. Each hop puts a packet together again. */
#include "core.h"

enum { FIRST = 0xC0, LATER = 0xE0, FIRST_HEADER = 4, LATER_HEADER = 5, REASSEMBLY_SECONDS = 10 };

struct queued_frame *lowpan_send(struct mote *m, const struct packet *packet, const uint8_t *to)
{
    uint8_t payload[LONGEST_FRAME], *at = payload;
    struct headers headers;
    size_t room = frame_room(to), size = packet->size, done = size;
    size_t piece = (room - LATER_HEADER) & ~7u;

    iphc_compress(&headers, packet, m->settings.eui64, to);
    if (headers.size + size - headers.covered > room) {
        done = (headers.covered + room - FIRST_HEADER - headers.size) & ~7u;
        at = put16(put16(at, FIRST << 8 | size), ++m->datagram_tag);
    }
    if (csma_room(m) < 1 + (size - done + piece - 1) / piece)
        return NULL;
    at = put(at, headers.data, headers.size);
    at = put(at, packet->data + headers.covered, done - headers.covered);
    struct queued_frame *frame = csma_queue(m, to, payload, (size_t)(at - payload));
    for (; done < size; done += piece) {
        frame->ends_packet = false;
        at = put16(put16(payload, LATER << 8 | size), m->datagram_tag);
        *at++ = (uint8_t)(done / 8);
        at = put(at, packet->data + done, MIN(piece, size - done));
        frame = csma_queue(m, to, payload, (size_t)(at - payload));
    }
    return frame;
}

/* A new one takes the place of the one that has waited longest for a fragment. */
static struct datagram *datagram_of(struct mote *m, const uint8_t *sender, size_t size, uint16_t tag)
{
    struct datagram *oldest = m->datagrams;

    for (struct datagram *each = m->datagrams; each < m->datagrams + MOST_DATAGRAMS; each++) {
        bool matches = each->tag == tag && each->packet.size == size;
        if (matches && each->until > m->now && same(each->sender, sender, 8))
            return each;
        if (each->until < oldest->until)
            oldest = each;
    }
    memmove(oldest->sender, sender, 8);
    memset(oldest->arrived, 0, sizeof oldest->arrived);
    oldest->tag = tag;
    oldest->packet.size = size;
    return oldest;
}

/* Returns whether the datagram is whole. */
static bool add_piece(struct datagram *datagram, size_t offset, struct reader piece)
{
    size_t end = offset + piece.left, blocks = (datagram->packet.size + 7) / 8;
    size_t filled = end == datagram->packet.size ? blocks : end / 8;

    memmove(datagram->packet.data + offset, piece.at, piece.left);
    for (size_t block = offset / 8; block < filled; block++)
        datagram->arrived[block / 8] |= (uint8_t)(1 << block % 8);
    for (size_t block = 0; block < blocks; block++)
        if (!(datagram->arrived[block / 8] & 1 << block % 8))
            return false;
    return true;
}

bool lowpan_hear(struct mote *m, struct frame *frame)
{
    struct packet *packet = &m->received;
    struct reader *r = &frame->payload;
    const uint8_t *context = m->dodag.joined ? m->address : NULL;
    uint8_t dispatch = r->left ? r->at[0] & 0xF8 : 0;

    if (dispatch != FIRST && dispatch != LATER)
        return iphc_expand(packet, frame, context, 0) && ipv6_is_whole(packet);
    size_t size = read16(r) & 0x7FFu;
    uint16_t tag = read16(r);
    size_t offset = dispatch == LATER ? read8(r) * 8u : 0;
    struct reader piece = *r;
    if (r->failed || size < IP_HEADER || size > LONGEST_PACKET)
        return false;
    if (dispatch == FIRST) {
        if (!iphc_expand(packet, frame, context, size))
            return false;
        piece = (struct reader){packet->data, packet->size, false};
    }
    if (offset + piece.left > size)
        return false;

    struct datagram *datagram = datagram_of(m, frame->from, size, tag);
    datagram->until = m->now + REASSEMBLY_SECONDS * SECOND;
    if (!add_piece(datagram, offset, piece))
        return false;
    datagram->until = 0;
    memmove(packet->data, datagram->packet.data, packet->size = size);
    return ipv6_is_whole(packet);
}
