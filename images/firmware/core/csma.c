/* Unslotted CSMA-CA with acknowledgements and retries, over one queue of frames. */
#include "core.h"

enum { BACKOFF_MICROS = 320, MIN_EXPONENT = 3, MAX_EXPONENT = 5, MAX_BACKOFFS = 4 };
/* The preamble, the length and the FCS are on the air too. */
enum { BYTE_MICROS = 32, PHY_BYTES = 8, LONGEST_ACK = 21 };

static struct queued_frame *queued(struct mote *m, size_t place)
{
    return &m->csma.queue[(m->csma.first + place) % QUEUE_FRAMES];
}

/* The shortest backoff is shorter than a frame, so two hidden senders would meet on each retry. */
static void back_off(struct mote *m)
{
    int least = m->csma.attempts ? MAX_EXPONENT : MIN_EXPONENT;
    int exponent = MIN(least + m->csma.backoffs, MAX_EXPONENT);

    timer_after(m, TIMER_CSMA, port_random(m) % (1u << exponent) * BACKOFF_MICROS);
}

static void begin_attempt(struct mote *m)
{
    m->csma.on_air = false;
    m->csma.backoffs = 0;
    m->timers[TIMER_CSMA] = NEVER;
    if (m->csma.count)
        back_off(m);
}

size_t csma_room(const struct mote *m)
{
    return QUEUE_FRAMES - (size_t)m->csma.count;
}

/* The caller has made sure that there is room. */
struct queued_frame *csma_queue(struct mote *m, const uint8_t *to, const uint8_t *payload,
                                size_t size)
{
    struct queued_frame *frame = queued(m, m->csma.count);
    uint8_t *at = frame_put_header(frame->data, &m->settings, to, ++m->csma.sequence);

    frame->size = (uint8_t)(put(at, payload, size) - frame->data);
    frame->broadcast = !to;
    frame->ends_packet = true;
    frame->is_dao = false;
    if (to)
        memmove(frame->to, to, 8);
    if (!m->csma.count++)
        begin_attempt(m);
    return frame;
}

/* An empty frame measures a link, unless another frame is about to. */
void csma_probe(struct mote *m, const uint8_t *to)
{
    for (size_t place = 0; place < m->csma.count; place++)
        if (!queued(m, place)->broadcast && same(queued(m, place)->to, to, 8))
            return;
    if (csma_room(m))
        csma_queue(m, to, to, 0);
}

/* After a failure, the packet's other fragments are of no use. */
static void finish_frame(struct mote *m, bool arrived)
{
    struct queued_frame *frame;

    do {
        frame = queued(m, 0);
        m->csma.first = (uint8_t)((m->csma.first + 1) % QUEUE_FRAMES);
        m->csma.count--;
    } while (!arrived && !frame->ends_packet);
    m->csma.attempts = 0;
    if (frame->is_dao)
        downward_sent(m, arrived);
}

static void end_attempt(struct mote *m, bool acknowledged)
{
    uint8_t to[8];
    bool broadcast = queued(m, 0)->broadcast;

    memmove(to, queued(m, 0)->to, 8);
    if (acknowledged || broadcast || ++m->csma.attempts > m->settings.retries)
        finish_frame(m, acknowledged || broadcast);
    begin_attempt(m);
    if (!broadcast)
        dodag_attempted(m, to, acknowledged);
}

void csma_timer(struct mote *m)
{
    struct queued_frame *frame = queued(m, 0);

    if (m->csma.on_air) {
        end_attempt(m, false);
    } else if (port_channel_is_clear(m)) {
        micros airtime = (frame->size + (micros)PHY_BYTES) * BYTE_MICROS;
        m->csma.on_air = true;
        timer_after(m, TIMER_CSMA, airtime + (frame->broadcast ? 0 : m->settings.ack_wait_micros));
        port_transmit(m, frame->data, frame->size);
    } else if (++m->csma.backoffs <= MAX_BACKOFFS) {
        back_off(m);
    } else {
        /* A busy channel costs an attempt, but says nothing of the link. */
        if (++m->csma.attempts > m->settings.retries)
            finish_frame(m, false);
        begin_attempt(m);
    }
}

static void hear_ack(struct mote *m, const struct frame *ack)
{
    struct queued_frame *frame = queued(m, 0);
    bool from_another = ack->has_from && !same(ack->from, frame->to, 8);

    if (m->csma.on_air && !frame->broadcast && ack->sequence == frame->data[2] && !from_another)
        end_attempt(m, true);
}

/* Only while retries can come. Later the same number may belong to a new frame. */
static bool is_repeat(struct mote *m, const struct frame *frame)
{
    struct csma *csma = &m->csma;
    size_t chosen = 0;
    bool repeat = false;

    for (size_t place = 0; place < MOST_SENDERS; place++) {
        if (same(csma->senders[place].eui64, frame->from, 8)) {
            chosen = place;
            repeat = csma->senders[place].sequence == frame->sequence &&
                     csma->senders[place].until > m->now;
            break;
        }
        if (csma->senders[place].until < csma->senders[chosen].until)
            chosen = place;
    }
    memmove(csma->senders[chosen].eui64, frame->from, 8);
    csma->senders[chosen].sequence = frame->sequence;
    csma->senders[chosen].until = m->now + 2 * SECOND + 8 * (micros)m->settings.ack_wait_micros;
    return repeat;
}

bool csma_hear(struct mote *m, const struct frame *frame)
{
    if (frame->has_to && !same(frame->to, m->settings.eui64, 8))
        return false;
    if (frame->type == FRAME_ACK)
        hear_ack(m, frame);
    if (frame->type != FRAME_DATA || !frame->has_from || same(frame->from, m->settings.eui64, 8))
        return false;
    if (!frame->has_to)
        return frame->broadcast;
    if (frame->wants_ack && !port_acknowledges) {
        uint8_t ack[LONGEST_ACK];
        port_transmit(m, ack, (size_t)(frame_put_ack(ack, &m->settings, frame) - ack));
    }
    return !is_repeat(m, frame);
}
