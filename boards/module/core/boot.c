#include "boot.h"

#include <stdio.h>

#include "crc.h"

enum { MAX_STARTS = 2 };

static uint32_t check_of(const wk_boot_record *record)
{
    size_t from = offsetof(wk_boot_record, starts);
    return wk_crc32(0, (const uint8_t *)record + from, sizeof *record - from);
}

static void write_record(wk_boot_record *record, uint32_t starts, const char *call, int32_t error)
{
    *record = (wk_boot_record){.starts = starts, .error = error};
    memcpy(record->call, call, wk_min(strcspn(call, "("), sizeof record->call - 1));
    record->check = check_of(record);
}

static void describe(wk_boot *boot, int32_t error)
{
    const char *call = boot->record->call;
    if (error != 0)
        snprintf(boot->fault, sizeof boot->fault, "%s failed with error %s0x%lx", call,
                 error < 0 ? "-" : "", error < 0 ? -(unsigned long)error : (unsigned long)error);
    else
        snprintf(boot->fault, sizeof boot->fault, "stopped in %s", call);
    boot->config->fault = boot->fault;
}

bool wk_boot_begin(wk_boot *boot, wk_boot_record *record, wk_reset_reason reason,
                   wk_config *config)
{
    *boot = (wk_boot){.record = record, .config = config};
    config->reset_reason = reason;
    /* A call is not to blame if someone pressed reset while it ran. */
    bool from_outside = reason == WK_RESET_POWER_ON || reason == WK_RESET_EXTERNAL;
    if (from_outside || record->check != check_of(record))
        write_record(record, 0, "", 0);
    if (record->call[0] != '\0')
        describe(boot, record->error);

    bool give_up = record->starts >= MAX_STARTS;
    if (give_up)
        config->features |= WK_FEATURE_RADIO_FAILED;
    write_record(record, give_up ? 0 : record->starts + 1, "", 0);
    return !give_up;
}

void wk_boot_enter(wk_boot *boot, const char *call)
{
    write_record(boot->record, boot->record->starts, call, 0);
}

void wk_boot_note_failure(wk_boot *boot, const char *call, int32_t error)
{
    write_record(boot->record, boot->record->starts, call, error);
}

void wk_boot_radio_failed(wk_boot *boot, int32_t error)
{
    describe(boot, error);
    boot->config->features |= WK_FEATURE_RADIO_FAILED;
}

void wk_boot_end(wk_boot *boot)
{
    write_record(boot->record, 0, "", 0);
}
