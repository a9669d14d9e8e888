/* What the parts of a mote call in each other. A link address of NULL is the broadcast address. */
#ifndef CORE_H
#define CORE_H

#include "bytes.h"
#include "mote.h"

/* mote.c */
void timer_after(struct mote *m, enum timer timer, micros delay);
/* Like `timer_after`, but it never postpones. */
void timer_within(struct mote *m, enum timer timer, micros delay);
/* From a half of `span` to the whole of it. */
micros jittered(struct mote *m, micros span);

/* frame.c: IEEE 802.15.4 */
enum { FRAME_DATA = 1, FRAME_ACK = 2, VERSION_2015 = 2 };
struct frame {
    uint8_t type, version, sequence, to[8], from[8];
    bool wants_ack, broadcast, has_to, has_from;
    struct reader payload;
};
bool frame_read(struct frame *frame, const uint8_t *data, size_t size, uint16_t pan);
size_t frame_room(const uint8_t *to);
uint8_t *frame_put_header(uint8_t *at, const struct settings *own, const uint8_t *to, uint8_t number);
uint8_t *frame_put_ack(uint8_t *at, const struct settings *own, const struct frame *heard);

/* csma.c */
size_t csma_room(const struct mote *m);
struct queued_frame *csma_queue(struct mote *m, const uint8_t *to, const uint8_t *payload,
                                size_t size);
void csma_probe(struct mote *m, const uint8_t *to);
/* Whether it is a data frame for this mote, and no repeat. */
bool csma_hear(struct mote *m, const struct frame *frame);
void csma_timer(struct mote *m);

/* iphc.c: RFC 6282 */
enum { LONGEST_HEADERS = 72 };
struct headers {
    uint8_t data[LONGEST_HEADERS];
    size_t size, covered;
};
void iphc_compress(struct headers *out, const struct packet *packet, const uint8_t *from,
                   const uint8_t *to);
/* `whole` is the packet's size, or 0 if the frame holds all of it. */
bool iphc_expand(struct packet *out, const struct frame *frame, const uint8_t *context, size_t whole);

/* lowpan.c: RFC 4944. Sending returns the packet's last frame, or NULL if the queue is full. */
struct queued_frame *lowpan_send(struct mote *m, const struct packet *packet, const uint8_t *to);
/* Whether `m->received` now holds a packet. */
bool lowpan_hear(struct mote *m, struct frame *frame);

/* ipv6.c */
enum { IP_LENGTH = 4, IP_NEXT = 6, IP_HOPS = 7, IP_SOURCE = 8, IP_DESTINATION = 24, IP_HEADER = 40 };
enum { HOP_BY_HOP = 0, UDP = 17, ICMP = 58, UDP_HEADER = 8, HOP_LIMIT = 64 };
enum { DOWN = 0x80, RANK_ERROR = 0x40, FORWARDING_ERROR = 0x20 };
/* What a packet carries through the mesh: the RPL option of RFC 6553, and its identity. */
struct marks {
    bool has_rpl, has_identity;
    uint8_t flags, instance, identity[IDENTITY_SIZE];
    uint16_t sender_rank;
};
void ipv6_link_local(uint8_t *address, const uint8_t *eui64);
bool ipv6_is_whole(const struct packet *packet);
uint8_t ipv6_traffic_class(const struct packet *packet);
/* Returns the place of the payload. */
uint8_t *ipv6_begin(struct packet *packet, uint8_t protocol, const uint8_t *from, const uint8_t *to);
/* Fills in the lengths and the checksum of ICMPv6 or UDP. */
void ipv6_finish(struct packet *packet, const uint8_t *end);
bool ipv6_checksum_holds(const struct packet *packet);
bool ipv6_take_marks(struct packet *packet, struct marks *marks);
void ipv6_add_marks(struct packet *packet, const struct marks *marks);

/* endpoint.c: ping, UDP and ICMPv6 errors */
enum { UNREACHABLE = 1, TIME_EXCEEDED = 3, ADDRESS_UNREACHABLE = 3 };
void endpoint_receive(struct mote *m, struct packet *packet);
void endpoint_send_udp(struct mote *m, struct reader request);
void endpoint_complain(struct mote *m, struct packet *offender, uint8_t type, uint8_t code);

/* forward.c */
void forward_own(struct mote *m, struct packet *packet);
void forward_from_serial(struct mote *m, struct packet *packet);
void forward_from_air(struct mote *m, struct packet *packet, struct marks marks, const uint8_t *from);

/* messages.c: RFC 6550, section 6 */
enum { RPL_ICMP_TYPE = 155, INFINITE_RANK = 0xFFFF, MRHOF = 1, STORING = 2, GROUNDED = 0x80 };
enum { TARGETS_IN_A_DAO = 3 };
struct dio {
    uint8_t instance, version, flags, dtsn, id[16], prefix[8];
    uint16_t rank;
    bool multicast, has_configuration, has_prefix;
    struct configuration configuration;
    /* The addresses of its Parent Set TLV. */
    struct reader parents;
};
void messages_send_dis(struct mote *m, const uint8_t *to);
void messages_send_dio(struct mote *m, const uint8_t *to);
struct queued_frame *messages_send_dao(struct mote *m, const uint8_t *to,
                                       struct route *const *targets, size_t count);
void messages_hear(struct mote *m, const struct packet *packet, const uint8_t *from);

/* parent_set.c: the draft's TLV */
size_t parent_set_advertised(const struct mote *m);
uint8_t *parent_set_put(uint8_t *at, const struct mote *m);
struct reader parent_set_read(struct reader container, uint8_t tlv_type);

/* lollipop.c: RFC 6550, section 7.2 */
enum { FIRST_SEQUENCE = 240 };
uint8_t lollipop_next(uint8_t number);
bool lollipop_newer(uint8_t a, uint8_t b);

/* trickle.c: RFC 6206 */
micros trickle_least(const struct mote *m);
void trickle_start(struct mote *m);
void trickle_consistent(struct mote *m);
void trickle_inconsistent(struct mote *m);
void trickle_speak_timer(struct mote *m);
void trickle_end_timer(struct mote *m);

/* neighbours.c */
enum { ETX_UNIT = 128 };
struct neighbour *neighbour_find(struct mote *m, const uint8_t *eui64);
struct neighbour *neighbour_add(struct mote *m, const uint8_t *eui64);
void neighbour_measure(struct mote *m, struct neighbour *neighbour, bool acknowledged);
bool neighbour_is_reachable(const struct neighbour *neighbour);
bool neighbour_is_parent(const struct mote *m, const struct neighbour *neighbour);
bool neighbour_advertises(const struct neighbour *neighbour, const uint8_t *address);
uint32_t neighbour_etx(const struct neighbour *neighbour);
uint32_t neighbour_cost(const struct neighbour *neighbour);

/* objective.c: sets the parents, the alternative parents and the rank */
enum { MAX_PATH_COST = 32768 };
void objective_choose(struct mote *m);

/* dodag.c */
void dodag_start(struct mote *m);
struct neighbour *dodag_preferred(const struct mote *m);
void dodag_hear_dis(struct mote *m, const uint8_t *from, bool multicast);
void dodag_hear_dio(struct mote *m, const uint8_t *from, struct dio *dio);
void dodag_attempted(struct mote *m, const uint8_t *to, bool acknowledged);
void dodag_dis_timer(struct mote *m);
void dodag_probe_timer(struct mote *m);
void dodag_poison_timer(struct mote *m);

/* downward.c */
const uint8_t *downward_next_hop(struct mote *m, const uint8_t *address);
void downward_register(struct mote *m, const struct neighbour *former);
bool downward_learn(struct mote *m, const uint8_t *from, const uint8_t *address, uint8_t sequence,
                    uint8_t lifetime);
void downward_forget(struct mote *m, const uint8_t *address, const uint8_t *via);
void downward_sent(struct mote *m, bool acknowledged);
void downward_dao_timer(struct mote *m);
void downward_refresh_timer(struct mote *m);
void downward_withdraw_timer(struct mote *m);

/* serial.c: SLIP, and lines of text between its frames */
void serial_read(struct mote *m, uint8_t byte);
void serial_send(struct mote *m, const struct packet *packet);
/* A line of `text` and an EUI-64, or "none". */
void serial_log(struct mote *m, const char *text, const uint8_t *eui64);

#endif
