/* RPL's sequence counters: 128 to 255 once, and then round and round below. */
#include "core.h"

enum { CIRCLE = 128, WINDOW = 16 };

uint8_t lollipop_next(uint8_t number)
{
    return number == CIRCLE - 1 ? 0 : (uint8_t)(number + 1);
}

/* False both ways for numbers that are equal, or too far apart to compare. */
bool lollipop_newer(uint8_t a, uint8_t b)
{
    if (a < CIRCLE && b >= CIRCLE)
        return 256 + a - b <= WINDOW;
    if (a >= CIRCLE && b < CIRCLE)
        return 256 + b - a > WINDOW;
    int ahead = a < CIRCLE ? (a - b + CIRCLE) % CIRCLE : a - b;
    return 0 < ahead && ahead <= WINDOW;
}
