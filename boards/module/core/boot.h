/*
 * What a port remembers across a reset, to tell the host which call it died in. A port whose radio
 * keeps resetting it while it starts stays up without the radio, so that it can say so.
 */
#ifndef WAVEKEY_BOOT_H
#define WAVEKEY_BOOT_H

#include "module.h"

enum { WK_CALL_NAME = 48 };

/* It belongs in memory that a reset leaves alone, and may start as noise. */
typedef struct {
    uint32_t check;
    uint32_t starts; /* of the radio in a row, that never returned */
    int32_t error;   /* 0 while `call` is merely under way */
    char call[WK_CALL_NAME];
} wk_boot_record;

typedef struct {
    wk_boot_record *record;
    wk_config *config;
    char fault[WK_CALL_NAME + 48];
} wk_boot;

/*
 * Tells `config` about the last reset. Returns whether to start the radio; if not, `config` says
 * that it failed, and the next boot tries again.
 */
bool wk_boot_begin(wk_boot *boot, wk_boot_record *record, wk_reset_reason reason,
                   wk_config *config);

/* Names the call that comes next. Text from "(" on is left out. */
void wk_boot_enter(wk_boot *boot, const char *call);

/* Notes a call's failure for the next boot, before the port resets itself. */
void wk_boot_note_failure(wk_boot *boot, const char *call, int32_t error);

/* The call that was entered last failed, so the module goes on without a radio. */
void wk_boot_radio_failed(wk_boot *boot, int32_t error);

/* The start is over, with a radio or without. */
void wk_boot_end(wk_boot *boot);

#endif
