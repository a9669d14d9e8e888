#include "mote.h"

struct buffer {
    size_t size;
    uint8_t data[1 << 14];
};

struct host {
    struct mote mote;
    struct buffer frames, serial;
    uint32_t random;
    bool jammed;
};

struct host *host_new(const struct settings *settings, uint32_t seed, micros now);
void host_free(struct host *host);
void host_write_serial(struct host *host, const uint8_t *data, size_t size, micros now);
uint32_t host_xorshift(uint32_t *state);
