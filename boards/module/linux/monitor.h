/* A Wi-Fi interface in active monitor mode as the core's radio. */
#ifndef WAVEKEY_MONITOR_H
#define WAVEKEY_MONITOR_H

#include "module.h"

/*
 * Takes the interface over until exit, and fills in the radio's part of `config`. A `rate`, in
 * units of 500 kbit/s, is fixed for unicast data; with 0 the host picks. Returns the descriptor to
 * poll; exits on failure.
 */
int monitor_open(const char *name, uint8_t rate, wk_config *config);

/* Passes waiting frames and transmit results to the core. */
void monitor_read(wk_module *module);

#endif
