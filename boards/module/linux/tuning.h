/* The adapter's channel and country, and a watch on whether it really is on that channel. */
#ifndef WAVEKEY_TUNING_H
#define WAVEKEY_TUNING_H

#include "module.h"
#include "wiphy.h"

void tuning_start(const char *interface, const wiphy_limits *limits);

/* The core's `now` and `tune` hooks. */
uint32_t tuning_now(void);
wk_result tuning_set(uint8_t channel, const char *country);

uint8_t tuning_channel(void);
bool tuning_may_transmit(void);

/*
 * The kernel can report a tuning that it did not do, and another program can tune the adapter, so
 * the evidence is the channel of the frames heard. Report each, and each time that none is left to
 * read. A wrong channel is tuned again once; if it stays wrong, the program exits and says so.
 */
void tuning_heard_on(uint8_t channel);
void tuning_all_read(void);

#endif
