/*
 * The link on a serial port. A task for each direction waits on the driver, and trades one buffer
 * with the main task: whoever did not last set its length owns it.
 */
#include "serial.h"

enum { STACK_BYTES = 3072 };

const size_t link_downstream = SERIAL_WRITE_CHUNK + SERIAL_TRANSMIT_BUFFER;

static uint8_t incoming[SERIAL_READ_CHUNK], outgoing[SERIAL_WRITE_CHUNK];
static atomic_size_t incoming_length, outgoing_length;
static SemaphoreHandle_t incoming_taken, outgoing_filled;

static void read_forever(void *unused)
{
    (void)unused;
    for (;;) {
        size_t length = serial_read(incoming);
        if (length == 0)
            continue;
        atomic_store(&incoming_length, length);
        core_wake();
        xSemaphoreTake(incoming_taken, portMAX_DELAY);
    }
}

static void write_forever(void *unused)
{
    (void)unused;
    for (;;) {
        xSemaphoreTake(outgoing_filled, portMAX_DELAY);
        serial_write(outgoing, atomic_load(&outgoing_length));
        atomic_store(&outgoing_length, 0);
        core_wake();
    }
}

void link_read(wk_module *module)
{
    size_t length = atomic_load(&incoming_length);
    if (length == 0)
        return;
    wk_input(module, incoming, length);
    atomic_store(&incoming_length, 0);
    xSemaphoreGive(incoming_taken);
}

void link_write(wk_module *module)
{
    if (atomic_load(&outgoing_length) > 0 || wk_output_pending(module) == 0)
        return;
    size_t length = wk_output_peek(module, outgoing, sizeof outgoing);
    wk_output_consume(module, length);
    atomic_store(&outgoing_length, length);
    xSemaphoreGive(outgoing_filled);
}

static esp_err_t start_task(TaskFunction_t run, const char *name)
{
    BaseType_t created = xTaskCreate(run, name, STACK_BYTES, NULL, LINK_PRIORITY, NULL);
    return created == pdPASS ? ESP_OK : ESP_ERR_NO_MEM;
}

void link_start(wk_module *module)
{
    (void)module;
    static StaticSemaphore_t storage[2];
    incoming_taken = xSemaphoreCreateBinaryStatic(&storage[0]);
    outgoing_filled = xSemaphoreCreateBinaryStatic(&storage[1]);
    serial_open();
    REQUIRE(start_task(read_forever, "link-in"));
    REQUIRE(start_task(write_forever, "link-out"));
}
