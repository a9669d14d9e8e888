/* When a mote sends its DIOs. */
#include "core.h"

enum { SHORTEST_EXPONENT = 4 };

micros trickle_least(const struct mote *m)
{
    return (micros)1000 << MAX(m->dodag.configuration.interval_min, SHORTEST_EXPONENT);
}

static void begin(struct mote *m, micros interval)
{
    m->trickle.interval = interval;
    m->trickle.heard = 0;
    timer_after(m, TIMER_TRICKLE_SPEAK, jittered(m, interval));
    timer_after(m, TIMER_TRICKLE_END, interval);
}

void trickle_start(struct mote *m)
{
    begin(m, trickle_least(m));
}

void trickle_consistent(struct mote *m)
{
    if (m->trickle.heard < UINT8_MAX)
        m->trickle.heard++;
}

void trickle_inconsistent(struct mote *m)
{
    if (m->trickle.interval > trickle_least(m))
        trickle_start(m);
}

/* A redundancy of 0 suppresses nothing. */
void trickle_speak_timer(struct mote *m)
{
    uint8_t redundancy = m->dodag.configuration.redundancy;

    if (!redundancy || m->trickle.heard < redundancy)
        messages_send_dio(m, NULL);
}

void trickle_end_timer(struct mote *m)
{
    begin(m, MIN(2 * m->trickle.interval, trickle_least(m) << m->dodag.configuration.doublings));
}
