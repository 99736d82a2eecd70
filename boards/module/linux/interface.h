/* Taking a Wi-Fi interface over from the system, and giving it back at exit. */
#ifndef WAVEKEY_INTERFACE_H
#define WAVEKEY_INTERFACE_H

#include "frame.h"
#include "wiphy.h"

typedef struct {
    int packets; /* a packet socket on it, which does not block */
    uint8_t address[WK_ADDRESS_LENGTH];
    uint16_t mtu;
    wiphy_limits limits;
} monitor_interface;

/* Leaves it up in active monitor mode, with `mtu` if the driver allows. Exits on failure. */
void interface_claim(const char *name, uint16_t mtu, monitor_interface *claimed);

#endif
