/* The core on a bare RV32 machine, as the ESP32 port sizes it. Time is counted in instructions. */
#ifndef WAVEKEY_BENCH_H
#define WAVEKEY_BENCH_H

#include "internal.h"
#include "spi.h"

enum { HERTZ = 160 * 1000 * 1000, BODY = 1400, HEADERS = 32 };

/* meter.c */
/* Instructions inside COUNTED so far, without those inside UNCOUNTED. It is the module's clock. */
extern uint64_t spent;
extern uint32_t aes_blocks, aes_calls;
void meter_start(void);
void meter_stop(void);
#define COUNTED(statement) (meter_start(), (void)(statement), meter_stop())
#define UNCOUNTED(statement) (meter_stop(), (void)(statement), meter_start())
uint32_t next_random(void);

/* host.c */
extern wk_module module;
extern wk_spi_link spi_link;
/* What has reached the host, and the radio. */
typedef struct {
    uint32_t data, decrypted, management, replies, aired, last_ticket;
} tally;
extern tally seen;

/* A tuned module in a session. Slot 0 holds a key of `suite`, unless that is NULL. */
void begin(const wk_suite *suite, size_t output_size);
/* Each returns a length. */
size_t make_frame(uint8_t *frame, bool outgoing, size_t body, bool zeros);
size_t make_heard_frame(uint8_t *frame, size_t body);
size_t make_command(uint8_t *wire, const uint8_t *body, size_t length);
size_t make_transmit(uint8_t *wire, const uint8_t *frame, size_t length, bool offload);
/* Takes link bytes from the module. */
void host_read(const uint8_t *bytes, size_t length);
/* Clocks the armed transfer, and returns its length. wk_spi_advance comes next. */
size_t host_clock(const uint8_t *wire, size_t length);
void start_transfer(wk_spi *transfer);

/* overload.c */
void measure_overload(const char *name, const wk_suite *suite, bool over_spi);

#endif
