#ifndef WAVEKEY_OPTIONS_H
#define WAVEKEY_OPTIONS_H

#include <stdint.h>
#include <termios.h>

typedef struct {
    const char *interface;
    const char *link; /* NULL for standard input and output */
    speed_t speed;
    uint8_t slots;
    uint8_t rate; /* in units of 500 kbit/s; 0 if the host picks */
} options;

/* Exits for --help, --version and bad usage. */
options parse_options(int argc, char **argv);

#endif
