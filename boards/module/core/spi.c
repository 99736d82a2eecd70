#include "spi.h"

#include "internal.h"

/* A transfer's header. */
enum { LENGTH = 2, BACKLOG = 4, CHECK = 6, HEADER = 8, CAPACITY = WK_SPI_TRANSFER - HEADER };
/* A command or a short frame is quickly read, and its answer then catches the very next transfer. */
enum { SHORT_INPUT = 512 };

static uint16_t check_of(const uint8_t *header)
{
    return wk_get16(header + LENGTH) ^ wk_get16(header + BACKLOG) ^ 0xffff;
}

void wk_spi_arm(const wk_module *module, wk_spi *spi)
{
    size_t length = wk_output_peek(module, spi->miso + HEADER, CAPACITY);
    size_t length_before = wk_min(wk_get16(spi->miso + LENGTH), CAPACITY);
    if (length < length_before)
        wk_wipe(spi->miso + HEADER + length, length_before - length);
    memcpy(spi->miso, "WM", 2);
    wk_put16(spi->miso + LENGTH, (uint16_t)length);
    wk_put16(spi->miso + BACKLOG, (uint16_t)wk_min(wk_output_pending(module), UINT16_MAX));
    wk_put16(spi->miso + CHECK, check_of(spi->miso));
}

bool wk_spi_has_output(const wk_spi *spi)
{
    return wk_get16(spi->miso + LENGTH) > 0;
}

/* How many of the stream bytes behind `header` were clocked. */
static size_t moved(const uint8_t *header, size_t clocked)
{
    return clocked < HEADER ? 0 : wk_min(wk_get16(header + LENGTH), clocked - HEADER);
}

static void read_input(wk_module *module, wk_spi *spi, size_t clocked)
{
    uint8_t *mosi = spi->mosi;
    bool good = memcmp(mosi, "WH", 2) == 0 && wk_get16(mosi + LENGTH) <= CAPACITY &&
                wk_get16(mosi + CHECK) == check_of(mosi);
    wk_input(module, mosi + HEADER, good ? moved(mosi, clocked) : 0);
    /* Behind a bad header there may still be a key. */
    wk_wipe(mosi, wk_min(clocked, WK_SPI_TRANSFER));
}

void wk_spi_complete(wk_module *module, wk_spi *spi, size_t clocked)
{
    wk_output_consume(module, moved(spi->miso, clocked));
    read_input(module, spi, clocked);
}

void wk_spi_advance(wk_module *module, wk_spi_link *link, size_t clocked,
                    void (*start)(wk_spi *transfer))
{
    wk_spi *done = &link->transfers[link->armed], *next = &link->transfers[link->armed ^= 1];
    wk_output_consume(module, moved(done->miso, clocked));
    bool read_first = moved(done->mosi, clocked) <= SHORT_INPUT;
    if (read_first)
        read_input(module, done, clocked);
    wk_run_queue(module);
    wk_spi_arm(module, next);
    start(next);
    if (!read_first)
        read_input(module, done, clocked);
}
