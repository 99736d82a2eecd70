/* The adapter's mode, channel and country, through nl80211. Each call returns 0 or an errno. */
#ifndef WAVEKEY_WIPHY_H
#define WAVEKEY_WIPHY_H

#include "module.h"

typedef enum { CHANNEL_FORBIDDEN, CHANNEL_LISTEN_ONLY, CHANNEL_OPEN } channel_rule;

typedef struct {
    /* It acknowledges frames to its address while in monitor mode. */
    bool active_monitor;
    /* By channel number, under the country in force. */
    channel_rule channels[UINT8_MAX + 1];
    /* By 500 kbit/s units, or WK_RATE_HT plus an MCS of one stream. True if some band has it. */
    bool rates[UINT8_MAX + 1];
} wiphy_limits;

/* Chooses the interface that the other calls act on, and gives its present nl80211 type. */
int wiphy_open(unsigned index, uint32_t *type);
int wiphy_get_limits(wiphy_limits *limits);

/* The interface must be down for these two. */
int wiphy_set_type(uint32_t type);
int wiphy_set_active_monitor(void);

/* Adds a passive monitor interface to the adapter. The kernel removes it when we exit. */
int wiphy_add_monitor(const char *name);

int wiphy_set_channel(uint8_t channel, bool ht);
/* Linux has one country for all adapters. EINVAL if it does not take this one. */
int wiphy_set_country(const char *country);

/* 0 for a frequency outside the 2.4 and 5 GHz bands. */
uint8_t wiphy_channel_of(uint32_t mhz);

#endif
