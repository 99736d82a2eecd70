/* A byte stream to the host: serial_uart.c or serial_usb.c. */
#ifndef WAVEKEY_SERIAL_H
#define WAVEKEY_SERIAL_H

#include "port.h"

enum {
    /* The host may send a whole window at once, and neither driver can hold it back. */
    SERIAL_RECEIVE_BUFFER = (WK_MAX_WINDOW + 1) * WK_MAX_PACKET,
    SERIAL_TRANSMIT_BUFFER = 2048,
    /* A turn of the core passes up one frame, and can take one from the host as well. */
    SERIAL_READ_CHUNK = 2048,
    SERIAL_WRITE_CHUNK = 1024,
};

void serial_open(void);
/* Waits for one byte or more. */
size_t serial_read(uint8_t bytes[SERIAL_READ_CHUNK]);
/* Waits until the driver has taken all of them, which are SERIAL_WRITE_CHUNK at most. */
void serial_write(const uint8_t *bytes, size_t length);

#endif
