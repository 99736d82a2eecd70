/*
 * The link as an SPI slave. A port calls wk_spi_advance to begin, and whenever the host has clocked
 * a transfer. It holds data-ready high while wk_output_pending is not 0.
 */
#ifndef WAVEKEY_SPI_H
#define WAVEKEY_SPI_H

#include "module.h"

enum { WK_SPI_TRANSFER = 4092 };

/* The buffers of a transfer, aligned for DMA. They start zeroed. */
typedef struct {
    _Alignas(4) uint8_t miso[WK_SPI_TRANSFER];
    _Alignas(4) uint8_t mosi[WK_SPI_TRANSFER];
} wk_spi;

/* Two transfers in turn, so that the host can clock one while the core reads the other. */
typedef struct {
    wk_spi transfers[2];
    unsigned armed;
} wk_spi_link;

/*
 * Completes the armed transfer, of which the host clocked so many whole bytes (0 to begin), and
 * has `start` hand the next to the hardware.
 */
void wk_spi_advance(wk_module *module, wk_spi_link *link, size_t clocked,
                    void (*start)(wk_spi *transfer));

/* The same in two steps, for a port with room for one transfer only. */
void wk_spi_arm(const wk_module *module, wk_spi *spi);
void wk_spi_complete(wk_module *module, wk_spi *spi, size_t clocked);

/* Whether an armed transfer has stream bytes for the host. */
bool wk_spi_has_output(const wk_spi *spi);

#endif
