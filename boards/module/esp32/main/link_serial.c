/* The link on a serial port. A task for each direction waits on the driver, outside the lock. */
#include "serial.h"

const size_t link_downstream = SERIAL_CHUNK + SERIAL_TRANSMIT_BUFFER;

static SemaphoreHandle_t output_waits;

static void read_forever(void *unused)
{
    (void)unused;
    static uint8_t bytes[SERIAL_CHUNK];
    for (;;) {
        size_t length = serial_read(bytes);
        wk_input(core_enter(), bytes, length);
        core_leave();
    }
}

static void write_forever(void *unused)
{
    (void)unused;
    static uint8_t bytes[SERIAL_CHUNK];
    for (;;) {
        xSemaphoreTake(output_waits, portMAX_DELAY);
        wk_module *module = core_enter();
        size_t length = wk_output_peek(module, bytes, sizeof bytes);
        wk_output_consume(module, length);
        core_leave();
        if (length > 0)
            serial_write(bytes, length);
    }
}

void link_announce(bool pending)
{
    if (pending)
        xSemaphoreGive(output_waits);
}

void link_start(void)
{
    static StaticSemaphore_t storage;
    output_waits = xSemaphoreCreateBinaryStatic(&storage);
    serial_open();
    start_task(read_forever, "link-in");
    start_task(write_forever, "link-out");
}
