/*
 * An RPL mote in portable C, as a port sees it. All of its state is in one `struct mote`.
 *
 * A port calls `mote_start` once, hands over each frame and each byte of the serial line, and calls
 * `mote_tick` by the time that `mote_deadline` gives. Frames go in and out without their FCS.
 */
#ifndef MOTE_H
#define MOTE_H

#include "state.h"

void mote_start(struct mote *m, const struct settings *settings, micros now);
void mote_hear(struct mote *m, const uint8_t *frame, size_t size, micros now);
void mote_read_serial(struct mote *m, uint8_t byte, micros now);
void mote_tick(struct mote *m, micros now);
micros mote_deadline(const struct mote *m);

/* What a port provides. */
void port_transmit(struct mote *m, const uint8_t *frame, size_t size);
bool port_channel_is_clear(struct mote *m);
void port_write_serial(struct mote *m, uint8_t byte);
uint32_t port_random(struct mote *m);
/* Whether the radio acknowledges frames by itself. */
extern const bool port_acknowledges;

#endif
