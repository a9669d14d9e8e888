/* The Parent Set TLV, in a Node State and Attribute object of a DAG Metric Container. */
#include "core.h"

enum { NODE_STATE = 1, PARTIAL = 0x400, CONSTRAINT = 0x200, RECORDED = 0x80 };

size_t parent_set_advertised(const struct mote *m)
{
    if (m->dodag.configuration.ocp == MRHOF)
        return 0;
    return MIN(m->dodag.parent_count, m->settings.advertise);
}

uint8_t *parent_set_put(uint8_t *at, const struct mote *m)
{
    size_t count = parent_set_advertised(m);

    at = put16(PUT(at, NODE_STATE), PARTIAL | RECORDED);
    at = PUT(at, (uint8_t)(4 + 16 * count), 0, 0, m->settings.tlv_type, (uint8_t)(16 * count));
    for (size_t place = 0; place < count; place++, at += 16)
        ipv6_link_local(at, m->dodag.parents[place]->eui64);
    return at;
}

/* An invalid TLV, like a missing one, is a parent set with no addresses. */
struct reader parent_set_read(struct reader container, uint8_t tlv_type)
{
    const struct reader none = {container.at, 0, false};

    while (container.left) {
        uint8_t object = read8(&container);
        unsigned flags = read16(&container) & (PARTIAL | CONSTRAINT | RECORDED);
        struct reader body = read_part(&container, read8(&container));

        read16(&body);
        while (object == NODE_STATE && body.left) {
            uint8_t type = read8(&body);
            struct reader value = read_part(&body, read8(&body));
            if (type != tlv_type)
                continue;
            bool valid = flags == (PARTIAL | RECORDED) && value.left % 16 == 0 &&
                         value.left <= 16 * MOST_IN_A_TLV;
            return valid ? value : none;
        }
    }
    return none;
}
