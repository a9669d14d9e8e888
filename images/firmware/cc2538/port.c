/*
 * The port to the CC2538 as Renode models it. A real chip would also need its clocks, pins and
 * radio set up.
 *
 * Interrupts stay masked. A pending one ends the sleep, and the main loop then polls each source.
 */
#include "mote.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x4000C000)
#define UART_FLAGS REGISTER(0x4000C018)
#define UART_CONTROL REGISTER(0x4000C030)
#define UART_INTERRUPT_MASK REGISTER(0x4000C038)
#define UART_INTERRUPT_CLEAR REGISTER(0x4000C044)
#define RADIO_EUI64(place) REGISTER(0x400885A8 + 4 * (place))
#define RADIO_PAN(place) REGISTER(0x400885C8 + 4 * (place))
#define RADIO_SOURCE_MATCH REGISTER(0x40088608)
#define RADIO_FRAME_CONTROL REGISTER(0x40088624)
#define RADIO_STATUS REGISTER(0x4008864C)
#define RADIO_INTERRUPT_MASK REGISTER(0x4008868C)
#define RADIO_DATA REGISTER(0x40088828)
#define RADIO_INTERRUPT_FLAGS REGISTER(0x40088834)
#define RADIO_STROBE REGISTER(0x40088838)
#define SLEEP_TIMER(place) REGISTER(0x400D5040 + 4 * (place))
#define RANDOM_CONTROL REGISTER(0x400D7000)
#define RANDOM_LOW REGISTER(0x400D7014)
#define RANDOM_HIGH REGISTER(0x400D7018)
#define INTERRUPT_ENABLE(word) REGISTER(0xE000E100 + 4 * (word))
#define INTERRUPT_UNPEND(word) REGISTER(0xE000E280 + 4 * (word))

enum { UART_ON = 0x301, UART_EMPTY = 0x10, UART_FULL = 0x20, UART_RECEIVED = 0x50 };
enum { LISTEN = 0xE3, SEND = 0xE9, FLUSH_SENT = 0xEE, AUTO_CRC_AND_ACK = 0x60, FCS = 2 };
enum { FRAME_WAITS = 0x40, CHANNEL_CLEAR = 0x10, FRAME_INTERRUPT = 0x04, CRC_GOOD = 0x80 };
enum { RANDOM_STEP = 0x04, UART_IRQ = 5, RADIO_IRQ = 141, TIMER_IRQ = 145 };
/* The sleep timer makes 512 ticks in 15,625 microseconds. */
enum { TICKS = 512, MICROS = 15625, SHORTEST_SLEEP_TICKS = 2, LONGEST_SLEEP = 8 * SECOND };

static const uint8_t interrupts[] = {UART_IRQ, RADIO_IRQ, TIMER_IRQ};
const bool port_acknowledges = true;

extern const struct settings stored_settings;
extern uint32_t stack_top;
static struct mote mote;
static uint64_t ticks;

void port_transmit(struct mote *m, const uint8_t *frame, size_t size)
{
    (void)m;
    RADIO_STROBE = FLUSH_SENT;
    RADIO_DATA = size + FCS;
    while (size--)
        RADIO_DATA = *frame++;
    RADIO_STROBE = SEND;
    RADIO_STROBE = LISTEN;
}

bool port_channel_is_clear(struct mote *m)
{
    (void)m;
    return RADIO_STATUS & CHANNEL_CLEAR;
}

void port_write_serial(struct mote *m, uint8_t byte)
{
    (void)m;
    while (UART_FLAGS & UART_FULL)
        ;
    UART_DATA = byte;
}

static uint32_t random_half(void)
{
    RANDOM_CONTROL = RANDOM_STEP;
    return (RANDOM_HIGH & 0xFF) << 8 | (RANDOM_LOW & 0xFF);
}

uint32_t port_random(struct mote *m)
{
    (void)m;
    uint32_t high = random_half();
    return high << 16 | random_half();
}

static void start_peripherals(void)
{
    UART_CONTROL = UART_ON;
    UART_INTERRUPT_MASK = UART_RECEIVED;
    for (size_t place = 0; place < 8; place++)
        RADIO_EUI64(place) = stored_settings.eui64[7 - place];
    RADIO_PAN(0) = stored_settings.pan & 0xFF;
    RADIO_PAN(1) = stored_settings.pan >> 8;
    RADIO_SOURCE_MATCH = 0;
    RADIO_FRAME_CONTROL = AUTO_CRC_AND_ACK;
    RADIO_INTERRUPT_MASK = FRAME_INTERRUPT;
    RADIO_STROBE = LISTEN;
    for (size_t place = 0; place < sizeof interrupts; place++)
        INTERRUPT_ENABLE(interrupts[place] / 32) = 1u << interrupts[place] % 32;
}

/* Reading the lowest byte latches the others. */
static micros read_clock(void)
{
    uint32_t count = 0;

    for (size_t place = 0; place < 4; place++)
        count |= SLEEP_TIMER(place) << 8 * place;
    ticks += count - (uint32_t)ticks;
    return ticks * MICROS / TICKS;
}

/* Writing the lowest byte loads the others. Returns false if the moment has come already. */
static bool set_alarm(micros moment)
{
    micros now = read_clock();

    if (moment <= now)
        return false;
    uint32_t wait = moment - now < LONGEST_SLEEP ? (uint32_t)(moment - now) : LONGEST_SLEEP;
    uint64_t alarm = ticks + wait * TICKS / MICROS + SHORTEST_SLEEP_TICKS;
    for (size_t place = 4; place--;)
        SLEEP_TIMER(place) = (uint32_t)alarm >> 8 * place & 0xFF;
    read_clock();
    return ticks < alarm;
}

/* The radio puts the signal's strength and its verdict on the CRC in the place of the FCS. */
static void take_frame(micros now)
{
    uint8_t frame[LONGEST_FRAME + FCS];
    size_t size = RADIO_DATA & 0x7F;

    for (size_t at = 0; at < size; at++)
        frame[at] = (uint8_t)RADIO_DATA;
    if (size > FCS && frame[size - 1] & CRC_GOOD)
        mote_hear(&mote, frame, size - FCS, now);
}

void boot(void)
{
    __asm__ volatile("cpsid i");
    ticks = 0;
    start_peripherals();
    mote_start(&mote, &stored_settings, read_clock());
    for (;;) {
        RADIO_INTERRUPT_FLAGS = 0;
        UART_INTERRUPT_CLEAR = UART_RECEIVED;
        for (size_t place = 0; place < sizeof interrupts; place++)
            INTERRUPT_UNPEND(interrupts[place] / 32) = 1u << interrupts[place] % 32;
        micros now = read_clock();
        while (RADIO_STATUS & FRAME_WAITS)
            take_frame(now);
        while (!(UART_FLAGS & UART_EMPTY))
            mote_read_serial(&mote, (uint8_t)UART_DATA, now);
        mote_tick(&mote, now);
        if (set_alarm(mote_deadline(&mote)))
            __asm__ volatile("wfi");
    }
}

__attribute__((section(".vectors"))) const struct {
    uint32_t *stack;
    void (*reset)(void);
} vectors = {&stack_top, boot};
