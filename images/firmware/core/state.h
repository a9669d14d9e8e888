/* All that a mote remembers. There is no heap, so each table has a fixed size. */
#ifndef STATE_H
#define STATE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "settings.h"

typedef uint64_t micros;
#define NEVER UINT64_MAX
#define SECOND 1000000u

enum {
    LONGEST_FRAME = 125,
    MTU = 1280,
    /* The mesh's hop-by-hop header comes on top of the MTU. */
    LONGEST_PACKET = MTU + 16,
    QUEUE_FRAMES = 48,
    MOST_SENDERS = 16,
    MOST_DATAGRAMS = 3,
    MOST_NEIGHBOURS = 16,
    MOST_PARENTS = 8,
    MOST_IN_A_TLV = 15,
    MOST_ROUTES = 64,
    MOST_IDENTITIES = 64,
    IDENTITY_SIZE = 6,
};

enum timer {
    TIMER_CSMA,
    TIMER_TRICKLE_SPEAK,
    TIMER_TRICKLE_END,
    TIMER_DIS,
    TIMER_PROBE,
    TIMER_POISON,
    TIMER_DAO,
    TIMER_REFRESH,
    TIMER_WITHDRAW,
    TIMERS
};

struct packet {
    size_t size;
    uint8_t data[LONGEST_PACKET];
};

struct queued_frame {
    uint8_t data[LONGEST_FRAME], size, to[8];
    bool broadcast, ends_packet, is_dao;
};

struct csma {
    struct queued_frame queue[QUEUE_FRAMES];
    uint8_t first, count, sequence, attempts, backoffs;
    bool on_air;
    /* Each sender's last frame, to tell a retry whose acknowledgement was lost. */
    struct {
        uint8_t eui64[8], sequence;
        micros until;
    } senders[MOST_SENDERS];
};

struct datagram {
    struct packet packet;
    uint8_t sender[8];
    uint16_t tag;
    micros until;
    /* One bit for each eight bytes that have arrived. */
    uint8_t arrived[LONGEST_PACKET / 64 + 1];
};

struct neighbour {
    bool used, has_dtsn;
    uint8_t eui64[8], dtsn, attempts, misses;
    uint16_t rank, acknowledged_share;
    micros measured;
    /* Its advertised parent set, the preferred parent first. */
    uint8_t parent_count, parents[MOST_IN_A_TLV][16];
};

struct configuration {
    uint8_t doublings, interval_min, redundancy, lifetime;
    uint16_t max_rank_increase, min_hop_rank_increase, ocp, lifetime_unit;
};

struct dodag {
    bool joined, poisoning;
    uint8_t id[16], instance, version, dtsn, flags;
    struct configuration configuration;
    uint16_t rank, lowest_rank, told_rank;
    struct neighbour neighbours[MOST_NEIGHBOURS];
    /* The preferred parent comes first. */
    struct neighbour *parents[MOST_PARENTS], *alternatives[MOST_HANDLINGS];
    uint8_t parent_count;
    /* The advertised parents, as a bit for each place in `neighbours`. */
    uint32_t told_parents;
};

struct trickle {
    micros interval;
    uint8_t heard;
};

/* Whether the parent has been told of a target. */
enum news { TOLD, UNTOLD, BEING_TOLD };

struct route {
    uint8_t address[16], via[8], sequence, lifetime, news;
    micros learnt, expires;
};

struct downward {
    /* The first is the mote's own address, and no route. */
    struct route routes[1 + MOST_ROUTES];
    uint8_t sequence, former_parent[8];
    bool in_flight;
};

struct elimination {
    uint8_t seen[MOST_IDENTITIES][16 + IDENTITY_SIZE], next;
    uint32_t serial;
};

struct slip {
    struct packet frame;
    bool escaped, too_long;
};

struct mote {
    struct settings settings;
    micros now, timers[TIMERS];
    uint8_t link_local[16], address[16];
    struct csma csma;
    struct datagram datagrams[MOST_DATAGRAMS];
    uint16_t datagram_tag;
    struct dodag dodag;
    struct trickle trickle;
    struct downward downward;
    struct elimination elimination;
    struct slip slip;
    /* The packet that is being handled, and a control message that it may give rise to. */
    struct packet received, message;
};

#endif
