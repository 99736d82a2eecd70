#include "spi.h"

#include <mbedtls/platform_util.h>

/* A transfer's header. */
enum { LENGTH = 2, BACKLOG = 4, CHECK = 6, HEADER = 8, CAPACITY = WK_SPI_TRANSFER - HEADER };

static uint16_t check_of(const uint8_t *header)
{
    return wk_get16(header + LENGTH) ^ wk_get16(header + BACKLOG) ^ 0xffff;
}

void wk_spi_arm(const wk_module *module, wk_spi *spi)
{
    size_t length = wk_output_peek(module, spi->miso + HEADER, CAPACITY);
    memset(spi->miso + HEADER + length, 0, CAPACITY - length);
    memcpy(spi->miso, "WM", 2);
    wk_put16(spi->miso + LENGTH, (uint16_t)length);
    wk_put16(spi->miso + BACKLOG, (uint16_t)wk_min(wk_output_pending(module), UINT16_MAX));
    wk_put16(spi->miso + CHECK, check_of(spi->miso));
}

void wk_spi_complete(wk_module *module, wk_spi *spi, size_t clocked)
{
    clocked = wk_min(clocked, WK_SPI_TRANSFER);
    if (clocked >= HEADER) {
        size_t room = clocked - HEADER, length = wk_get16(spi->mosi + LENGTH);
        wk_output_consume(module, wk_min(wk_get16(spi->miso + LENGTH), room));
        if (memcmp(spi->mosi, "WH", 2) == 0 && length <= CAPACITY &&
            wk_get16(spi->mosi + CHECK) == check_of(spi->mosi))
            wk_input(module, spi->mosi + HEADER, wk_min(length, room));
    }
    /* Behind a bad header there may still be a key. */
    mbedtls_platform_zeroize(spi->mosi, clocked);
}
