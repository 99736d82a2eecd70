/*
 * How the parts of the ESP32 port meet. Only the main task runs the core, so there is no lock.
 * Other tasks and interrupts just move bytes, and wake it.
 */
#ifndef WAVEKEY_PORT_H
#define WAVEKEY_PORT_H

#include "esp_err.h"
#include "freertos/FreeRTOS.h"
#include "freertos/semphr.h"
#include "freertos/task.h"
#include "module.h"
#include "sdkconfig.h"

/* The link's tasks are above the core's, and both are below the Wi-Fi task. */
enum { CORE_PRIORITY = 10, LINK_PRIORITY = 11 };

/* main.c */
void core_wake(void);
void core_wake_from_interrupt(void);
/* Names the call that comes next, in case the chip is reset in it. */
void note_call(const char *call);
/* On an error, reboots and tells the host of it afterwards. */
void require(const char *call, esp_err_t error);
#define REQUIRE(call) require(#call, call)
/* A step in starting the radio. On an error, returns it from the function around. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        note_call(#call);                                                                          \
        esp_err_t try_error = (call);                                                              \
        if (try_error != ESP_OK)                                                                   \
            return try_error;                                                                      \
    } while (0)

/* radio.c */
/* Fills in the radio's part of `config`. That needs no working radio. */
void radio_describe(wk_config *config);
esp_err_t radio_start(wk_config *config);
/* From here on, the Wi-Fi task offers frames to `module`. */
void radio_attach(wk_module *module);
/* Passes on the driver's reports. */
void radio_serve(wk_module *module);

/* rates.c */
void rates_describe(wk_config *config);
/* It applies to the frames that the driver is given afterwards. 0 is the default. */
esp_err_t rates_set_rate(uint8_t rate);
/* The limit is one for all frames, so it changes only while `driver_is_empty`. */
bool rates_set_tries(uint8_t tries, bool driver_is_empty);

/* link_serial.c or link_spi.c */
extern const size_t link_downstream;
void link_start(wk_module *module);
/* Neither waits. They go before and after each turn of the core. */
void link_read(wk_module *module);
void link_write(wk_module *module);

#endif
