/* How the parts of the ESP32 port meet. Several tasks share the core, under one lock. */
#ifndef WAVEKEY_PORT_H
#define WAVEKEY_PORT_H

#include "freertos/FreeRTOS.h"
#include "freertos/semphr.h"
#include "freertos/task.h"
#include "module.h"
#include "sdkconfig.h"

/* main.c */
wk_module *core_enter(void);
/* Lets the core do what is due, and unlocks it. */
void core_leave(void);
/* Has the main task call radio_deliver soon. It takes no lock. */
void core_wake(void);
void start_task(TaskFunction_t run, const char *name);

/* radio.c */
/* Fills in the radio's part of `config`. */
void radio_start(wk_config *config);
/* Passes on what the Wi-Fi task has left. */
void radio_deliver(wk_module *module);

/* link_serial.c or link_spi.c */
extern const size_t link_downstream;
void link_start(void);
/* Called under the lock, with whether output waits for the host. */
void link_announce(bool pending);

#endif
