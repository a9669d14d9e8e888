/* The mote as a host: it answers pings and UDP echoes, sends datagrams, and reports errors. */
#include "core.h"

enum { FIRST_INFORMATIONAL = 128, ECHO_REQUEST = 128, ECHO_REPLY = 129, ICMP_HEADER = 8 };
enum { ECHO_PORT = 7 };

static void send_back(struct mote *m, struct packet *packet)
{
    uint8_t *ip = packet->data;

    ipv6_begin(packet, ip[IP_NEXT], ip + IP_DESTINATION, ip + IP_SOURCE);
    ipv6_finish(packet, ip + packet->size);
    forward_own(m, packet);
}

/* What the mote does not answer goes to the application on its serial line. */
void endpoint_receive(struct mote *m, struct packet *packet)
{
    uint8_t protocol = packet->data[IP_NEXT], *body = packet->data + IP_HEADER;

    if (protocol == UDP || protocol == ICMP)
        if (packet->size < IP_HEADER + UDP_HEADER || !ipv6_checksum_holds(packet))
            return;
    if (protocol == ICMP && body[0] == ECHO_REQUEST) {
        body[0] = ECHO_REPLY;
        send_back(m, packet);
    } else if (protocol == UDP && get16(body + 2) == ECHO_PORT && get16(body) != ECHO_PORT) {
        PUT(body, 0, ECHO_PORT, body[0], body[1]);
        send_back(m, packet);
    } else {
        serial_send(m, packet);
    }
}

/* A request holds the address, the port, the traffic class, the hop limit and the payload. */
void endpoint_send_udp(struct mote *m, struct reader request)
{
    struct packet *packet = &m->received;
    uint8_t to[16];

    read_bytes(&request, to, 16);
    uint16_t port = read16(&request);
    uint8_t traffic_class = read8(&request), hop_limit = read8(&request);
    if (request.failed || request.left > MTU - IP_HEADER - UDP_HEADER)
        return;
    uint8_t *at = put16(put16(ipv6_begin(packet, UDP, m->address, to), port), port);
    put16(packet->data, 0x6000u | (unsigned)traffic_class << 4);
    packet->data[IP_HOPS] = hop_limit;
    ipv6_finish(packet, put(at + 4, request.at, request.left));
    forward_own(m, packet);
}

/* The offender becomes the error, unless it is one itself. */
void endpoint_complain(struct mote *m, struct packet *offender, uint8_t type, uint8_t code)
{
    uint8_t *ip = offender->data, *body = ip + IP_HEADER;
    size_t quoted = MIN(offender->size, MTU - IP_HEADER - ICMP_HEADER);

    if (ip[IP_NEXT] == ICMP && (offender->size == IP_HEADER || body[0] < FIRST_INFORMATIONAL))
        return;
    uint8_t *end = put(body + ICMP_HEADER, ip, quoted);
    PUT(ipv6_begin(offender, ICMP, m->address, ip + IP_SOURCE), type, code, 0, 0, 0, 0, 0, 0);
    ipv6_finish(offender, end);
    forward_own(m, offender);
}
