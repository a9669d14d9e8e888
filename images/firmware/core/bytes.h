/* Reading and writing fields. A reader that runs out is marked, and gives zeros from then on. */
#ifndef BYTES_H
#define BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* A port with no C library has these three. */
void *memmove(void *to, const void *from, size_t size);
void *memset(void *to, int byte, size_t size);
int memcmp(const void *a, const void *b, size_t size);

struct reader {
    const uint8_t *at;
    size_t left;
    bool failed;
};

static inline bool same(const void *a, const void *b, size_t size)
{
    return !memcmp(a, b, size);
}

static inline struct reader read_part(struct reader *r, size_t size)
{
    struct reader part = {r->at, size, r->failed};
    if (size > r->left) {
        r->failed = part.failed = true;
        r->left = part.left = size = 0;
    }
    r->at += size;
    r->left -= size;
    return part;
}

static inline void read_bytes(struct reader *r, uint8_t *to, size_t size)
{
    struct reader part = read_part(r, size);
    if (part.failed)
        memset(to, 0, size);
    else
        memmove(to, part.at, size);
}

static inline uint8_t read8(struct reader *r)
{
    uint8_t byte;
    read_bytes(r, &byte, 1);
    return byte;
}

static inline uint16_t get16(const uint8_t *at)
{
    return (uint16_t)(at[0] << 8 | at[1]);
}

static inline uint16_t read16(struct reader *r)
{
    uint8_t bytes[2];
    read_bytes(r, bytes, 2);
    return get16(bytes);
}

/* IPv6's options and RPL's have the same form. Returns false at the end, or on damage. */
static inline bool read_option(struct reader *r, uint8_t *type, struct reader *value)
{
    while (r->left) {
        if ((*type = read8(r))) {
            *value = read_part(r, read8(r));
            return !r->failed;
        }
    }
    return false;
}

/* Each writer returns the place after what it wrote. */
static inline uint8_t *put16(uint8_t *at, size_t value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
    return at + 2;
}

static inline uint8_t *put(uint8_t *at, const void *bytes, size_t size)
{
    memmove(at, bytes, size);
    return at + size;
}

#define PUT(at, ...) put(at, (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__}))

#endif
