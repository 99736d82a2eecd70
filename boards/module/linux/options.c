#include "options.h"

#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "module.h"

static const char help[] =
    "Usage: wavekey-module --interface NAME [options]\n"
    "\n"
    "Makes a Wi-Fi adapter a wavekey radio module. The interface is in monitor mode until exit.\n"
    "\n"
    "  --interface NAME  the adapter's interface\n"
    "  --link DEVICE     a serial or virtio port to the host (default: standard input and output)\n"
    "  --baud N          its speed (default: 921600)\n"
    "  --slots N         key slots, 0 to 64 (default: 16)\n"
    "  --rate MBPS       a fixed bit rate for unicast data (default: the host picks)\n"
    "  --help, --version\n"
    "\n"
    "SIGUSR1 prints the counters on standard error.\n"
    "\n"
    "Example:\n"
    "  sudo wavekey-module --interface wlan1 --link /dev/ttyGS0\n";

typedef struct {
    const char *text;
    unsigned value;
} choice;

static const choice speeds[] = {
    {"115200", B115200},   {"230400", B230400},   {"460800", B460800},
    {"921600", B921600},   {"1000000", B1000000}, {"1500000", B1500000},
    {"2000000", B2000000}, {"3000000", B3000000}, {"4000000", B4000000},
    {0},
};
static const choice rates[] = {
    {"1", 2},   {"2", 4},   {"5.5", 11}, {"6", 12},  {"9", 18},   {"11", 22}, {"12", 24},
    {"18", 36}, {"24", 48}, {"36", 72},  {"48", 96}, {"54", 108}, {0},
};

static unsigned choose(const char *option, const choice *choices, const char *text)
{
    char known[128] = "";
    for (; choices->text; choices++) {
        if (strcmp(choices->text, text) == 0)
            return choices->value;
        strcat(strcat(known, " "), choices->text);
    }
    errx(2, "%s takes one of:%s", option, known);
}

static uint8_t parse_slots(const char *text)
{
    char *end;
    long slots = strtol(text, &end, 10);
    if (end == text || *end != '\0' || slots < 0 || slots > WK_MAX_SLOTS)
        errx(2, "--slots takes a number from 0 to %d", WK_MAX_SLOTS);
    return (uint8_t)slots;
}

options parse_options(int argc, char **argv)
{
    static const struct option known[] = {
        {"interface", required_argument, NULL, 'i'}, {"link", required_argument, NULL, 'l'},
        {"baud", required_argument, NULL, 'b'},      {"slots", required_argument, NULL, 's'},
        {"rate", required_argument, NULL, 'r'},      {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},         {0},
    };
    options parsed = {.speed = B921600, .slots = 16};
    for (int option; (option = getopt_long(argc, argv, "h", known, NULL)) != -1;) {
        switch (option) {
        case 'i':
            parsed.interface = optarg;
            break;
        case 'l':
            parsed.link = optarg;
            break;
        case 'b':
            parsed.speed = choose("--baud", speeds, optarg);
            break;
        case 's':
            parsed.slots = parse_slots(optarg);
            break;
        case 'r':
            parsed.rate = (uint8_t)choose("--rate", rates, optarg);
            break;
        case 'h':
            fputs(help, stdout);
            exit(0);
        case 'V':
            puts(WK_FIRMWARE_VERSION);
            exit(0);
        default: /* getopt has said why */
            exit(2);
        }
    }
    if (optind < argc)
        errx(2, "unexpected argument %s; see --help", argv[optind]);
    if (!parsed.interface)
        errx(2, "--interface is required; see --help");
    return parsed;
}
