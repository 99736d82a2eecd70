/* Start-up, the loop around the core, and the watchdog. */
#include <stdlib.h>

#include "boot.h"
#include "esp_attr.h"
#include "esp_random.h"
#include "esp_system.h"
#include "esp_task_wdt.h"
#include "port.h"

#if CONFIG_WAVEKEY_LINK_UART
/* On a slow line a deep buffer would only add delay. */
enum { OUTPUT_SIZE = WK_MIN_OUTPUT };
#else
enum { OUTPUT_SIZE = WK_MAX_INBOX };
#endif
enum { MAX_SLEEP_MS = 10, RETRY_RADIO_MS = 30000 };

static RTC_NOINIT_ATTR wk_boot_record boot_record;
static wk_boot boot;
static wk_module module;
static SemaphoreHandle_t wake;

void core_wake(void)
{
    xSemaphoreGive(wake);
}

void core_wake_from_interrupt(void)
{
    BaseType_t woken = pdFALSE;
    xSemaphoreGiveFromISR(wake, &woken);
    if (woken)
        portYIELD_FROM_ISR();
}

void note_call(const char *call)
{
    wk_boot_enter(&boot, call);
    esp_task_wdt_reset();
}

void require(const char *call, esp_err_t error)
{
    if (error == ESP_OK)
        return;
    wk_boot_note_failure(&boot, call, error);
    ESP_ERROR_CHECK_WITHOUT_ABORT(error); /* for the console, if there is one */
    abort();
}

static wk_reset_reason reset_reason(void)
{
    switch (esp_reset_reason()) {
    case ESP_RST_POWERON: /* the enable pin too */
        return WK_RESET_POWER_ON;
    case ESP_RST_EXT:
    case ESP_RST_USB:
    case ESP_RST_JTAG:
        return WK_RESET_EXTERNAL;
    case ESP_RST_SW:
        return WK_RESET_SOFTWARE;
    case ESP_RST_PANIC:
    case ESP_RST_CPU_LOCKUP:
        return WK_RESET_CRASH;
    case ESP_RST_INT_WDT:
    case ESP_RST_TASK_WDT:
    case ESP_RST_WDT:
        return WK_RESET_WATCHDOG;
    case ESP_RST_BROWNOUT:
    case ESP_RST_PWR_GLITCH:
        return WK_RESET_BROWNOUT;
    default:
        return WK_RESET_UNKNOWN;
    }
}

/* Without a radio the module still comes up, to say why. Returns whether it has one. */
static bool start(void)
{
    static uint8_t output[OUTPUT_SIZE];
    static wk_config config = {
        .slots = WK_MAX_SLOTS,
        .window = WK_MAX_WINDOW,
        .output = output,
        .output_size = sizeof output,
    };
    config.output_downstream = link_downstream;
    radio_describe(&config);
    bool try_radio = wk_boot_begin(&boot, &boot_record, reset_reason(), &config);
    REQUIRE(esp_task_wdt_add(NULL));
    esp_err_t error = try_radio ? radio_start(&config) : ESP_OK;
    if (error != ESP_OK)
        wk_boot_radio_failed(&boot, error);

    config.boot_id = esp_random(); /* truly random only once the radio is on */
    note_call("wk_start");
    require("wk_start", wk_start(&module, &config) ? ESP_OK : ESP_ERR_INVALID_ARG);
    radio_attach(&module);
    note_call("link_start");
    link_start(&module);
    wk_boot_end(&boot);
    return !(config.features & WK_FEATURE_RADIO_FAILED);
}

void app_main(void)
{
    static StaticSemaphore_t wake_storage;
    wake = xSemaphoreCreateBinaryStatic(&wake_storage);
    vTaskPrioritySet(NULL, CORE_PRIORITY);
    bool has_radio = start();

    while (has_radio || xTaskGetTickCount() < pdMS_TO_TICKS(RETRY_RADIO_MS)) {
        radio_serve(&module);
        link_read(&module);
        uint32_t wait = wk_run(&module);
        link_write(&module);
        esp_task_wdt_reset();
        xSemaphoreTake(wake, pdMS_TO_TICKS(wk_min(wait, MAX_SLEEP_MS)));
    }
    wk_stop(&module);
    esp_restart();
}
