/* A mote's role. netrig packs this very layout, little-endian and with no padding. */
#ifndef SETTINGS_H
#define SETTINGS_H

#include <stdint.h>

enum policy { NO_POLICY, STRICT, MEDIUM, RELAXED, SECOND_ETX };
enum { MOST_POLICIES = 4, MOST_HANDLINGS = 5 };

/* For one traffic class: the policies to try in turn, with none for no replication. */
struct handling {
    uint8_t traffic_class, eliminate, policies[MOST_POLICIES];
};

struct settings {
    uint8_t eui64[8];
    /* For a root: the mesh's prefix, and the interface ID of the router on its serial line. */
    uint8_t prefix[8], border_id[8];
    uint32_t ack_wait_micros, probe_millis;
    uint16_t pan, ocp, switch_threshold;
    uint8_t root, plain_mrhof, parent_set, advertise, retries, tlv_type;
    uint8_t dio_interval_min, dio_doublings, dio_redundancy;
    /* The first handling is for every class that no other names. */
    uint8_t handling_count;
    struct handling handlings[MOST_HANDLINGS];
    uint8_t unused[2];
};

_Static_assert(sizeof(struct settings) == 80, "netrig packs 80 bytes");

#endif
