/* The radiotap header that Linux puts before each frame on a monitor interface. */
#ifndef WAVEKEY_RADIOTAP_H
#define WAVEKEY_RADIOTAP_H

#include "module.h"

enum { RADIOTAP_MAX_TX_LENGTH = 16 };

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

/*
 * Returns the header's length. `rate` is as in wk_config; 0 leaves both it and `tries` to the
 * driver, which takes its lowest rate. `tries` counts the first, and a driver may cap it.
 */
size_t radiotap_write(uint8_t header[RADIOTAP_MAX_TX_LENGTH], uint8_t rate, uint8_t tries,
                      bool group_addressed);

#endif
