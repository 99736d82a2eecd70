/* The rate and the retry limit of raw frames. */
#include "esp_wifi.h"
#include "port.h"

#if CONFIG_WAVEKEY_RATE_1
#define DEFAULT_RATE WIFI_PHY_RATE_1M_L
#elif CONFIG_WAVEKEY_RATE_6
#define DEFAULT_RATE WIFI_PHY_RATE_6M
#elif CONFIG_WAVEKEY_RATE_12
#define DEFAULT_RATE WIFI_PHY_RATE_12M
#elif CONFIG_WAVEKEY_RATE_24
#define DEFAULT_RATE WIFI_PHY_RATE_24M
#else
#define DEFAULT_RATE WIFI_PHY_RATE_54M
#endif

/* The driver's own limit is 32. At 1 Mbit/s that many could outlast the wait for a report. */
enum { DEFAULT_TRIES = 7, MAX_TRIES = 16 };

/* The Wi-Fi library exports this without a header. */
esp_err_t esp_wifi_internal_set_retry_counter(int short_frames, int long_frames);

static const struct {
    uint8_t on_link;
    wifi_phy_rate_t in_driver;
} table[] = {
    {2, WIFI_PHY_RATE_1M_L},
    {4, WIFI_PHY_RATE_2M_L},
    {11, WIFI_PHY_RATE_5M_L},
    {22, WIFI_PHY_RATE_11M_L},
    {12, WIFI_PHY_RATE_6M},
    {18, WIFI_PHY_RATE_9M},
    {24, WIFI_PHY_RATE_12M},
    {36, WIFI_PHY_RATE_18M},
    {48, WIFI_PHY_RATE_24M},
    {72, WIFI_PHY_RATE_36M},
    {96, WIFI_PHY_RATE_48M},
    {108, WIFI_PHY_RATE_54M},
    {WK_RATE_HT | 0, WIFI_PHY_RATE_MCS0_LGI},
    {WK_RATE_HT | 1, WIFI_PHY_RATE_MCS1_LGI},
    {WK_RATE_HT | 2, WIFI_PHY_RATE_MCS2_LGI},
    {WK_RATE_HT | 3, WIFI_PHY_RATE_MCS3_LGI},
    {WK_RATE_HT | 4, WIFI_PHY_RATE_MCS4_LGI},
    {WK_RATE_HT | 5, WIFI_PHY_RATE_MCS5_LGI},
    {WK_RATE_HT | 6, WIFI_PHY_RATE_MCS6_LGI},
    {WK_RATE_HT | 7, WIFI_PHY_RATE_MCS7_LGI},
};
enum { RATES = sizeof table / sizeof *table };

void rates_describe(wk_config *config)
{
    static uint8_t rates[RATES];
    for (size_t i = 0; i < RATES; i++)
        rates[i] = table[i].on_link;
    config->rates = rates;
    config->rate_count = RATES;
}

/* ESP-IDF documents this call only for use before the start. In 5.5.3 it works between frames. */
esp_err_t rates_set_rate(uint8_t rate)
{
    static wifi_phy_rate_t current = WIFI_PHY_RATE_MAX;
    wifi_phy_rate_t wanted = DEFAULT_RATE;
    for (size_t i = 0; i < RATES; i++)
        if (table[i].on_link == rate)
            wanted = table[i].in_driver;
    esp_err_t error = wanted == current ? ESP_OK : esp_wifi_config_80211_tx_rate(WIFI_IF_STA, wanted);
    if (error == ESP_OK)
        current = wanted;
    return error;
}

bool rates_set_tries(uint8_t tries, bool driver_is_empty)
{
    static uint8_t current;
    uint8_t wanted = tries == 0 ? DEFAULT_TRIES : (uint8_t)wk_min(tries, MAX_TRIES);
    if (wanted != current && driver_is_empty) {
        esp_wifi_internal_set_retry_counter(wanted, wanted);
        current = wanted;
    }
    return wanted == current;
}
