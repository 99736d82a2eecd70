/* The radiotap header that Linux puts before each frame on a monitor interface. */
#ifndef WAVEKEY_RADIOTAP_H
#define WAVEKEY_RADIOTAP_H

#include "bytes.h"

enum { RADIOTAP_TX_LENGTH = 12 };

typedef struct {
    const uint8_t *frame; /* without FCS */
    size_t length;
    uint16_t frequency; /* MHz; 0 if absent */
    int8_t signal;
    bool echo; /* the status of an injected frame */
    bool failed;
} radiotap_frame;

/* Returns false if the header is malformed or the frame failed its FCS. */
bool radiotap_parse(const uint8_t *bytes, size_t length, radiotap_frame *parsed);

/* `rate` is in units of 500 kbit/s; 0 leaves the choice to the driver, which takes its lowest. */
void radiotap_write(uint8_t header[RADIOTAP_TX_LENGTH], uint8_t rate, bool group_addressed);

#endif
