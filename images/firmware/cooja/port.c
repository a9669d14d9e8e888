/*
 * The port to Cooja's native motes. Cooja loads it as a shared library, keeps a copy of its memory
 * for each mote, and reads and writes the variables below by name around each call of `cooja_tick`.
 */
#include "bytes.h"
#include "mote.h"

enum { SERIAL_BUFFER = 16 * 1024, RADIO_BUFFER = 128 };

/* Cooja finds the library's place in memory by this. */
intptr_t referenceVar;

int simMoteID, simRandomSeed;
char simMoteIDChanged;

uint64_t simCurrentTime, simRtimerCurrentTicks, simRtimerNextExpirationTime;
uint64_t simEtimerNextExpirationTime;
int simRtimerPending, simEtimerPending, simProcessRunValue;

uint8_t simSerialReceivingData[SERIAL_BUFFER], simLoggedData[SERIAL_BUFFER];
int simSerialReceivingLength, simLoggedLength;
char simSerialReceivingFlag, simLoggedFlag;

uint8_t simInDataBuffer[RADIO_BUFFER], simOutDataBuffer[RADIO_BUFFER];
int simInSize, simOutSize, simSignalStrength, simLQI, simRadioChannel = 26;
char simRadioHWOn = 1, simPower = 100, simReceiving;
uint64_t simLastPacketTimestamp;

/* netrig's script writes this, once the mote's first line has started the script. */
struct settings stored_settings;

const bool port_acknowledges = false;

static struct mote mote;
static bool greeted, started;
static uint64_t random_state;

/* The radio takes one frame at a time, so an acknowledgement can be lost to another frame. */
void port_transmit(struct mote *m, const uint8_t *frame, size_t size)
{
    (void)m;
    if (!simOutSize) {
        memmove(simOutDataBuffer, frame, size);
        simOutSize = (int)size;
    }
}

bool port_channel_is_clear(struct mote *m)
{
    (void)m;
    return !simReceiving && !simOutSize;
}

void port_write_serial(struct mote *m, uint8_t byte)
{
    (void)m;
    if (simLoggedLength < SERIAL_BUFFER)
        simLoggedData[simLoggedLength++] = byte;
    simLoggedFlag = 1;
}

/* The upper half of a linear congruential generator, with Knuth's constants. */
uint32_t port_random(struct mote *m)
{
    (void)m;
    random_state = random_state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(random_state >> 32);
}

void cooja_init(void)
{
}

void cooja_tick(void)
{
    micros now = simRtimerCurrentTicks;

    if (!greeted) {
        greeted = true;
        for (const char *text = "waiting for its settings\n"; *text; text++)
            port_write_serial(&mote, (uint8_t)*text);
    }
    if (!stored_settings.handling_count)
        return;
    if (!started) {
        started = true;
        /* With the time in it, a mote that starts again draws other numbers. */
        random_state = ((uint64_t)simRandomSeed << 32) + ((uint64_t)simMoteID << 48) + now;
        mote_start(&mote, &stored_settings, now);
    }
    if (simInSize > 0)
        mote_hear(&mote, simInDataBuffer, (size_t)simInSize, now);
    for (int at = 0; at < simSerialReceivingLength; at++)
        mote_read_serial(&mote, simSerialReceivingData[at], now);
    simInSize = simSerialReceivingLength = simSerialReceivingFlag = 0;
    mote_tick(&mote, now);
    simRtimerNextExpirationTime = mote_deadline(&mote);
    simRtimerPending = simRtimerNextExpirationTime != NEVER;
}
