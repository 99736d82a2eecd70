/*
 * The link as an SPI slave. A port arms a transfer, waits for the host to clock it, completes it
 * and arms the next. It holds data-ready high while wk_output_pending is not 0.
 */
#ifndef WAVEKEY_SPI_H
#define WAVEKEY_SPI_H

#include "module.h"

enum { WK_SPI_TRANSFER = 4092 };

/* The buffers of a transfer, aligned for DMA. */
typedef struct {
    _Alignas(4) uint8_t miso[WK_SPI_TRANSFER];
    _Alignas(4) uint8_t mosi[WK_SPI_TRANSFER];
} wk_spi;

void wk_spi_arm(const wk_module *module, wk_spi *spi);

/* `clocked` is the number of whole bytes that the host clocked. */
void wk_spi_complete(wk_module *module, wk_spi *spi, size_t clocked);

#endif
