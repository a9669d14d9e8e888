/*
 * Firmware for a CC2538 in Renode. The last mote broadcasts ten numbered UDP packets a second, the
 * first only listens, and every other repeats what it has not heard before.
 */
#include <stdint.h>

#define WORD(address) (*(volatile uint32_t *)(address))
#define MOTE WORD(0x280028) /* The lab writes the mote's number here. */
#define UART_DATA WORD(0x4000C000)
#define UART_CONTROL WORD(0x4000C030)
#define RADIO_FILTER WORD(0x40088600)
#define RADIO_WAITING WORD(0x4008866C)
#define RADIO_DATA WORD(0x40088828)
#define RADIO_STROBE WORD(0x40088838)
#define TICK_CONTROL WORD(0xE000E010)
#define TICK_RELOAD WORD(0xE000E014)
#define TICK_VALUE WORD(0xE000E018)

enum { LISTEN = 0xE3, SEND = 0xE9, FLUSH_SENT = 0xEE };
enum { SINK = 1, SOURCE = 4, TICK_MICROSECONDS = 10000, TICKS_A_PACKET = 10, FCS = 2, DIGITS = 4 };

struct __attribute__((packed)) frame {
    uint8_t control[2], sequence, pan[2], to[2], from[8], dispatch;
    uint8_t ipv6[8], source[16], destination[16];
    uint8_t ports[4], length[2], checksum[2];
    char text[2], number[DIGITS];
};

static const struct frame model = {
    .control = {0x41, 0xC8}, .pan = {0xCD, 0xAB}, .to = {0xFF, 0xFF}, .dispatch = 0x41,
    .ipv6 = {0x60, 0, 0, 0, 0, 14, 17, 64},
    .source = {0xFD, [8] = 0x02, [15] = SOURCE},
    .destination = {0xFD, [8] = 0x02, [15] = SINK},
    .ports = {0x22, 0x3D, 0x22, 0x3D}, .length = {0, 14}, .text = "n=",
};

static uint32_t ticks, last_heard;

static void write_number(char *digits, uint32_t number)
{
    for (int place = DIGITS; place--; number /= 10)
        digits[place] = '0' + number % 10;
}

static void say(const char *what, uint32_t number)
{
    char digits[DIGITS];
    write_number(digits, number);
    while (*what)
        UART_DATA = *what++;
    for (int place = 0; place < DIGITS; place++)
        UART_DATA = digits[place];
    UART_DATA = '\n';
}

static void send(uint32_t number)
{
    struct frame frame;
    uint8_t *bytes = (uint8_t *)&frame;
    for (unsigned at = 0; at < sizeof frame; at++)
        bytes[at] = ((const uint8_t *)&model)[at];
    frame.sequence = number;
    frame.from[0] = MOTE;
    write_number(frame.number, number);

    /* The pseudo-header's length and protocol, then all from the addresses on. */
    uint32_t sum = frame.length[1] + frame.ipv6[6];
    for (unsigned at = frame.source - bytes; at < sizeof frame; at += 2)
        sum += bytes[at] << 8 | bytes[at + 1];
    sum = 0xFFFF - sum % 0xFFFF;
    frame.checksum[0] = sum >> 8;
    frame.checksum[1] = sum;

    RADIO_STROBE = FLUSH_SENT;
    RADIO_DATA = sizeof frame + FCS;
    for (unsigned at = 0; at < sizeof frame; at++)
        RADIO_DATA = bytes[at];
    RADIO_STROBE = SEND;
    RADIO_STROBE = LISTEN;
}

static uint32_t receive(void)
{
    uint32_t number = 0;
    for (int left = RADIO_DATA; left > 0; left--) {
        uint8_t byte = RADIO_DATA;
        if (FCS < left && left <= FCS + DIGITS)
            number = number * 10 + byte - '0';
    }
    return number;
}

static void tick(void)
{
    while (RADIO_WAITING) {
        uint32_t number = receive();
        if (MOTE == SINK)
            say("rx ", number);
        else if (MOTE != SOURCE && number != last_heard)
            send(last_heard = number);
    }
    if (MOTE == SOURCE && ++ticks % TICKS_A_PACKET == 0) {
        say("tx ", ticks / TICKS_A_PACKET);
        send(ticks / TICKS_A_PACKET);
    }
}

void boot(void)
{
    ticks = last_heard = 0;
    UART_CONTROL = 0x301;
    say("Starting mote ", MOTE);
    RADIO_FILTER = 0;
    RADIO_STROBE = LISTEN;
    TICK_RELOAD = TICK_MICROSECONDS;
    TICK_VALUE = 0;
    TICK_CONTROL = 7;
    for (;;)
        __asm__ volatile("wfi");
}

__attribute__((aligned(256))) void (*const vectors[16])(void) = {
    (void (*)(void))0x20008000, boot, [15] = tick,
};
