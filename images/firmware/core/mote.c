/* The entry points of a mote, and its timers. */
#include "core.h"

static void (*const timer_actions[TIMERS])(struct mote *) = {
    [TIMER_CSMA] = csma_timer,
    [TIMER_TRICKLE_SPEAK] = trickle_speak_timer,
    [TIMER_TRICKLE_END] = trickle_end_timer,
    [TIMER_DIS] = dodag_dis_timer,
    [TIMER_PROBE] = dodag_probe_timer,
    [TIMER_POISON] = dodag_poison_timer,
    [TIMER_DAO] = downward_dao_timer,
    [TIMER_REFRESH] = downward_refresh_timer,
    [TIMER_WITHDRAW] = downward_withdraw_timer,
};

void timer_after(struct mote *m, enum timer timer, micros delay)
{
    m->timers[timer] = m->now + delay;
}

void timer_within(struct mote *m, enum timer timer, micros delay)
{
    m->timers[timer] = MIN(m->timers[timer], m->now + delay);
}

micros jittered(struct mote *m, micros span)
{
    return span / 2 + (span / 2 * (port_random(m) & 0xFFF) >> 12);
}

static size_t next_timer(const struct mote *m)
{
    size_t next = 0;
    for (size_t timer = 1; timer < TIMERS; timer++)
        if (m->timers[timer] < m->timers[next])
            next = timer;
    return next;
}

micros mote_deadline(const struct mote *m)
{
    return m->timers[next_timer(m)];
}

void mote_tick(struct mote *m, micros now)
{
    m->now = now;
    while (mote_deadline(m) <= now) {
        size_t timer = next_timer(m);
        m->timers[timer] = NEVER;
        timer_actions[timer](m);
    }
}

void mote_start(struct mote *m, const struct settings *settings, micros now)
{
    memset(m, 0, sizeof *m);
    memmove(&m->settings, settings, sizeof *settings);
    m->now = now;
    for (size_t timer = 0; timer < TIMERS; timer++)
        m->timers[timer] = NEVER;
    ipv6_link_local(m->link_local, settings->eui64);
    /* A mote that starts again must not repeat numbers that its neighbours remember. */
    m->csma.sequence = (uint8_t)port_random(m);
    m->datagram_tag = (uint16_t)port_random(m);
    m->elimination.serial = port_random(m);
    serial_log(m, settings->root ? "starting as the root" : "starting", settings->eui64);
    dodag_start(m);
}

void mote_hear(struct mote *m, const uint8_t *data, size_t size, micros now)
{
    struct packet *packet = &m->received;
    struct frame frame;
    struct marks marks;

    m->now = now;
    if (!frame_read(&frame, data, size, m->settings.pan) || !csma_hear(m, &frame))
        return;
    if (!lowpan_hear(m, &frame) || !ipv6_take_marks(packet, &marks))
        return;
    bool is_icmp = packet->data[IP_NEXT] == ICMP && packet->size > IP_HEADER;
    if (is_icmp && packet->data[IP_HEADER] == RPL_ICMP_TYPE)
        messages_hear(m, packet, frame.from);
    else if (!frame.broadcast)
        forward_from_air(m, packet, marks, frame.from);
}

void mote_read_serial(struct mote *m, uint8_t byte, micros now)
{
    m->now = now;
    serial_read(m, byte);
}
