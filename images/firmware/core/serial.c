/*
 * The serial line. IPv6 packets cross it as SLIP (RFC 1055), and the mote's log lies between them.
 * A frame that starts with "!U" asks the mote to send a UDP datagram.
 */
#include "core.h"

enum { END = 0xC0, ESC = 0xDB, ESC_END = 0xDC, ESC_ESC = 0xDD };

void serial_send(struct mote *m, const struct packet *packet)
{
    port_write_serial(m, END);
    for (size_t at = 0; at < packet->size; at++) {
        uint8_t byte = packet->data[at];
        if (byte == END || byte == ESC) {
            port_write_serial(m, ESC);
            byte = byte == END ? ESC_END : ESC_ESC;
        }
        port_write_serial(m, byte);
    }
    port_write_serial(m, END);
}

static void print(struct mote *m, const char *text)
{
    while (*text)
        port_write_serial(m, (uint8_t)*text++);
}

void serial_log(struct mote *m, const char *text, const uint8_t *eui64)
{
    static const uint8_t digits[] = "0123456789abcdef";

    print(m, text);
    for (size_t place = 0; eui64 && place < 8; place++) {
        port_write_serial(m, place ? ':' : ' ');
        port_write_serial(m, digits[eui64[place] >> 4]);
        port_write_serial(m, digits[eui64[place] & 0xF]);
    }
    print(m, eui64 ? "\n" : " none\n");
}

static void take_frame(struct mote *m, struct packet *frame)
{
    if (ipv6_is_whole(frame))
        forward_from_serial(m, frame);
    else if (frame->size >= 2 && same(frame->data, "!U", 2))
        endpoint_send_udp(m, (struct reader){frame->data + 2, frame->size - 2, false});
}

void serial_read(struct mote *m, uint8_t byte)
{
    struct slip *slip = &m->slip;

    if (byte == END) {
        if (!slip->too_long)
            take_frame(m, &slip->frame);
        slip->frame.size = 0;
        slip->too_long = false;
    } else if (slip->frame.size == MTU) {
        slip->too_long = true;
    } else if (slip->escaped) {
        slip->frame.data[slip->frame.size++] = byte == ESC_END ? END : byte == ESC_ESC ? ESC : byte;
    } else if (byte != ESC) {
        slip->frame.data[slip->frame.size++] = byte;
    }
    slip->escaped = byte == ESC;
}
