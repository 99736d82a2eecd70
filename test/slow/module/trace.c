/*
 * Prints a digest of every branch that core/ghash.c takes and every address that it touches. GCC
 * instruments that file to call the hooks below.
 *
 * Usage: trace KEY_SEED INPUT_SEED
 */
#include <stdio.h>
#include <stdlib.h>

#include "ghash.h"

static uint64_t digest, events;
static uintptr_t stack;

static void note(uintptr_t address)
{
    /* The stack moves from run to run. Nothing else does, without PIE. */
    digest = (digest ^ (address >> 32 ? stack - address : address)) * 0x100000001b3;
    events++;
}

void __sanitizer_cov_trace_pc(void)
{
    note((uintptr_t)__builtin_return_address(0));
}

#define HOOKS(size)                                                                                \
    void __asan_load##size##_noabort(uintptr_t address) { note(address); }                         \
    void __asan_store##size##_noabort(uintptr_t address) { note(address); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16) HOOKS(N)

/* Seeds 0 and 255 give that byte throughout. */
static void fill(uint8_t *bytes, size_t length, int seed)
{
    srand(seed);
    for (size_t i = 0; i < length; i++)
        bytes[i] = seed % 255 == 0 ? seed : rand();
}

int main(int argc, char **argv)
{
    static uint8_t subkey[WK_BLOCK], input[1400];
    static wk_ghash_key key;
    static wk_ghash hash;
    if (argc != 3)
        return 2;
    stack = (uintptr_t)__builtin_frame_address(0);
    fill(subkey, sizeof subkey, atoi(argv[1]));
    fill(input, sizeof input, atoi(argv[2]));
    wk_ghash_set_key(&key, subkey);
    wk_ghash_start(&hash, &key);
    wk_ghash_update(&hash, input, sizeof input);
    wk_ghash_finish(&hash, subkey);
    printf("%llu %llx\n", (unsigned long long)events, (unsigned long long)digest);
    return 0;
}
