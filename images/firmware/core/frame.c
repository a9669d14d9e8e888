/* IEEE 802.15.4 frames. It writes the 2006 version, and reads 2003 and 2015 too. */
#include "core.h"

enum { SECURED = 0x8, WANTS_ACK = 0x20, ONE_PAN = 0x40, NO_SEQUENCE = 0x100, HAS_ELEMENTS = 0x200 };
enum { NO_ADDRESS = 0, RESERVED = 1, SHORT = 2, EXTENDED = 3 };
enum { TO_MODE = 10, VERSION = 12, FROM_MODE = 14, VERSION_2006 = 1, EVERYONE = 0xFFFF };

static unsigned read_little(struct reader *r)
{
    unsigned low = read8(r);
    return low | (unsigned)read8(r) << 8;
}

static uint8_t *put_little(uint8_t *at, unsigned value)
{
    return PUT(at, (uint8_t)value, (uint8_t)(value >> 8));
}

static void read_eui64(struct reader *r, uint8_t *eui64)
{
    for (size_t place = 8; place--;)
        eui64[place] = read8(r);
}

static uint8_t *put_eui64(uint8_t *at, const uint8_t *eui64)
{
    for (size_t place = 8; place--;)
        *at++ = eui64[place];
    return at;
}

/* It refuses other PANs, security, short addresses but the broadcast, and data behind elements. */
bool frame_read(struct frame *frame, const uint8_t *data, size_t size, uint16_t pan)
{
    struct reader r = {data, size, false};
    unsigned control = read_little(&r);
    unsigned to = control >> TO_MODE & 3, from = control >> FROM_MODE;
    bool one_pan = control & ONE_PAN;

    memset(frame, 0, sizeof *frame);
    frame->type = control & 7;
    frame->version = control >> VERSION & 3;
    frame->wants_ack = control & WANTS_ACK;
    if (size > LONGEST_FRAME || control & (SECURED | NO_SEQUENCE) || frame->version > VERSION_2015)
        return false;
    if (to == RESERVED || (from != NO_ADDRESS && from != EXTENDED))
        return false;
    frame->sequence = read8(&r);

    bool to_pan = to, from_pan = from && !one_pan;
    if (frame->version == VERSION_2015 && to == EXTENDED && from == EXTENDED)
        to_pan = !one_pan, from_pan = false;
    else if (frame->version == VERSION_2015 && !from)
        to_pan = to ? !one_pan : one_pan;
    unsigned heard_pan = to_pan ? read_little(&r) : pan;
    if (heard_pan != pan && heard_pan != EVERYONE)
        return false;
    if ((frame->broadcast = to == SHORT) && read_little(&r) != EVERYONE)
        return false;
    if ((frame->has_to = to == EXTENDED))
        read_eui64(&r, frame->to);
    if (from_pan)
        read_little(&r);
    if ((frame->has_from = from))
        read_eui64(&r, frame->from);
    frame->payload = r;
    return !r.failed && (frame->type == FRAME_ACK || !(control & HAS_ELEMENTS));
}

size_t frame_room(const uint8_t *to)
{
    return LONGEST_FRAME - (to ? 21 : 15);
}

uint8_t *frame_put_header(uint8_t *at, const struct settings *own, const uint8_t *to, uint8_t number)
{
    unsigned control = FRAME_DATA | ONE_PAN | VERSION_2006 << VERSION | EXTENDED << FROM_MODE;

    at = put_little(at, control | (to ? WANTS_ACK | EXTENDED << TO_MODE : SHORT << TO_MODE));
    *at++ = number;
    at = put_little(at, own->pan);
    at = to ? put_eui64(at, to) : put_little(at, EVERYONE);
    return put_eui64(at, own->eui64);
}

/* A frame of the 2015 version gets an enhanced acknowledgement, which has addresses. */
uint8_t *frame_put_ack(uint8_t *at, const struct settings *own, const struct frame *heard)
{
    unsigned enhanced = VERSION_2015 << VERSION | EXTENDED << TO_MODE | EXTENDED << FROM_MODE;

    if (heard->version != VERSION_2015)
        return PUT(at, FRAME_ACK, 0, heard->sequence);
    at = put_little(at, FRAME_ACK | enhanced);
    *at++ = heard->sequence;
    return put_eui64(put_eui64(put_little(at, own->pan), heard->from), own->eui64);
}
