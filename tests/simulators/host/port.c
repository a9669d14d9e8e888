/* A port for the host. It keeps what a mote sends until the test takes it. */
#include <stdlib.h>
#include <string.h>

#include "port.h"

const bool port_acknowledges = false;

struct host *host_new(const struct settings *settings, uint32_t seed, micros now)
{
    struct host *host = calloc(1, sizeof *host);
    host->random = seed | 1;
    mote_start(&host->mote, settings, now);
    return host;
}

void host_free(struct host *host)
{
    free(host);
}

static size_t take(struct buffer *buffer, uint8_t *to)
{
    size_t size = buffer->size;
    memcpy(to, buffer->data, size);
    buffer->size = 0;
    return size;
}

/* Each frame comes after a byte with its length. */
size_t host_take_frames(struct host *host, uint8_t *to)
{
    return take(&host->frames, to);
}

size_t host_take_serial(struct host *host, uint8_t *to)
{
    return take(&host->serial, to);
}

void host_write_serial(struct host *host, const uint8_t *data, size_t size, micros now)
{
    while (size--)
        mote_read_serial(&host->mote, *data++, now);
}

void host_jam(struct host *host, bool jammed)
{
    host->jammed = jammed;
}

static void add(struct buffer *buffer, uint8_t byte)
{
    if (buffer->size == sizeof buffer->data)
        abort();
    buffer->data[buffer->size++] = byte;
}

void port_transmit(struct mote *m, const uint8_t *frame, size_t size)
{
    struct host *host = (struct host *)m;
    if (size > LONGEST_FRAME)
        abort();
    add(&host->frames, (uint8_t)size);
    while (size--)
        add(&host->frames, *frame++);
}

bool port_channel_is_clear(struct mote *m)
{
    return !((struct host *)m)->jammed;
}

void port_write_serial(struct mote *m, uint8_t byte)
{
    add(&((struct host *)m)->serial, byte);
}

uint32_t host_xorshift(uint32_t *state)
{
    *state ^= *state << 13;
    *state ^= *state >> 17;
    return *state ^= *state << 5;
}

uint32_t port_random(struct mote *m)
{
    return host_xorshift(&((struct host *)m)->random);
}
