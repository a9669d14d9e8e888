/*
 * fuzz SEED ROUNDS < HISTORY: replays what one mote was given, again and again, with mutations.
 *
 * The history is the mote's settings, and then records: a time of 8 bytes, 1 for the serial line or
 * 0 for a frame, a length of 2 bytes, and the data. It prints how many inputs it tried, and how
 * often the mote had a rank at the end of a round.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "port.h"

enum { RECORD_HEADER = 11, GROWTH = 64 };

static uint8_t history[1 << 22];
static uint32_t chance;

static uint32_t below(size_t limit)
{
    return host_xorshift(&chance) % (uint32_t)limit;
}

static size_t mutate(uint8_t *data, size_t size)
{
    static const uint8_t edges[] = {0, 1, 2, 7, 8, 16, 0x3F, 0x7F, 0x80, 0xC0, 0xE0, 0xF0, 0xFF};
    size_t at = below(size), gap = 1 + below(GROWTH / 4);

    switch (below(6)) {
    case 0:
        return at + 1;
    case 1:
        memmove(data + at + gap, data + at, size - at);
        return size + gap;
    case 2:
        data[at] = edges[below(sizeof edges)];
        return size;
    case 3:
        data[at] = (uint8_t)below(256);
        return size;
    default:
        data[at] ^= (uint8_t)(1 << below(8));
        return size;
    }
}

static void give(struct host *host, bool serial, const uint8_t *original, size_t size, micros now,
                 uint32_t one_in)
{
    static uint8_t scratch[0x10000 + GROWTH];

    memcpy(scratch, original, size);
    for (uint32_t count = below(one_in) ? 0 : 1 + below(4); count; count--)
        size = mutate(scratch, size);
    /* Of its exact size, so that a read past its end is caught. */
    uint8_t *data = memcpy(malloc(size), scratch, size);
    if (serial)
        host_write_serial(host, data, size, now);
    else
        mote_hear(&host->mote, data, size, now);
    free(data);
}

int main(int count, char **words)
{
    size_t size = fread(history, 1, sizeof history, stdin), tried = 0, ranked = 0;
    struct settings settings;

    if (count != 3 || size < sizeof settings)
        return 2;
    chance = (uint32_t)atoi(words[1]) * 2654435761u | 1;
    memcpy(&settings, history, sizeof settings);
    for (int round = atoi(words[2]); round; round--) {
        struct host *host = host_new(&settings, host_xorshift(&chance), 0);
        uint32_t one_in = 1u << below(5);
        for (size_t at = sizeof settings; at + RECORD_HEADER <= size; tried++) {
            micros now;
            size_t length = history[at + 9] | (size_t)history[at + 10] << 8;
            memcpy(&now, history + at, sizeof now);
            while (mote_deadline(&host->mote) <= now) {
                mote_tick(&host->mote, mote_deadline(&host->mote));
                /* Most frames are acknowledged, so that the mote keeps its parents. */
                if (host->frames.size > 3 && below(8))
                    give(host, false, (uint8_t[]){2, 0, host->frames.data[3]}, 3, host->mote.now, 64);
                host->frames.size = host->serial.size = 0;
            }
            give(host, history[at + 8], history + at + RECORD_HEADER, length, now, one_in);
            host->frames.size = host->serial.size = 0;
            at += RECORD_HEADER + length;
        }
        ranked += host->mote.dodag.rank != 0xFFFF;
        host_free(host);
    }
    printf("%zu %zu\n", tried, ranked);
    return 0;
}
