/* Start-up, the lock around the core, and the watchdog. */
#include "esp_random.h"
#include "esp_task_wdt.h"
#include "port.h"

/* All our tasks take turns at one priority, below the Wi-Fi task's. */
enum { PRIORITY = 10, STACK_BYTES = 6144, TICK_MS = 10, OUTPUT_SIZE = 16 << 10 };

static wk_module module;
static SemaphoreHandle_t lock, wake;

wk_module *core_enter(void)
{
    xSemaphoreTake(lock, portMAX_DELAY);
    return &module;
}

void core_leave(void)
{
    wk_run(&module);
    link_announce(wk_output_pending(&module) > 0);
    xSemaphoreGive(lock);
}

void core_wake(void)
{
    xSemaphoreGive(wake);
}

void start_task(TaskFunction_t run, const char *name)
{
    BaseType_t created = xTaskCreate(run, name, STACK_BYTES, NULL, PRIORITY, NULL);
    ESP_ERROR_CHECK(created == pdPASS ? ESP_OK : ESP_ERR_NO_MEM);
}

void app_main(void)
{
    static StaticSemaphore_t lock_storage, wake_storage;
    static uint8_t output[OUTPUT_SIZE];
    lock = xSemaphoreCreateMutexStatic(&lock_storage);
    wake = xSemaphoreCreateBinaryStatic(&wake_storage);
    vTaskPrioritySet(NULL, PRIORITY);

    wk_config config = {
        .slots = WK_MAX_SLOTS,
        .window = WK_MAX_WINDOW,
        .output = output,
        .output_size = sizeof output,
        .output_downstream = link_downstream,
    };
    radio_start(&config);
    config.boot_id = esp_random(); /* truly random only once the radio is on */
    ESP_ERROR_CHECK(wk_start(&module, &config) ? ESP_OK : ESP_ERR_INVALID_ARG);

    /* The link's tasks wait at the lock until all of the link is set up. */
    core_enter();
    link_start();
    core_leave();

    /* This loop takes the lock, so the watchdog also sees any task that is stuck in the core. */
    ESP_ERROR_CHECK(esp_task_wdt_add(NULL));
    for (;;) {
        xSemaphoreTake(wake, pdMS_TO_TICKS(TICK_MS));
        radio_deliver(core_enter());
        core_leave();
        esp_task_wdt_reset();
    }
}
