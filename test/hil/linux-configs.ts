/** hostapd and wpa_supplicant configurations for the rig. Extra settings replace the defaults. */

export const SSID = 'wavekey-rig';
export const PASSPHRASE = 'correct horse battery';
export const CHANNEL = 6;

const KEY_MANAGEMENT = {
  wpa: 'WPA-PSK',
  wpa2: 'WPA-PSK',
  'wpa2-sha256': 'WPA-PSK-SHA256',
  wpa3: 'SAE',
  'wpa2-wpa3': 'WPA-PSK SAE',
  owe: 'OWE',
};
const PMF = { 'wpa2-sha256': 2, wpa3: 2, 'wpa2-wpa3': 1, owe: 2 };

const lines = (settings) =>
  Object.entries(settings)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}=${value}`)
    .join('\n');

/** `security` is one of our modes. For `wep`, give `wep_key0` and `wep_default_key`. */
export function hostapdConfig(security, settings = {}) {
  const handshake = KEY_MANAGEMENT[security] && {
    wpa: security === 'wpa' ? 1 : 2,
    wpa_key_mgmt: KEY_MANAGEMENT[security],
    wpa_pairwise: security === 'wpa' ? 'TKIP' : 'CCMP',
    wpa_passphrase: security === 'owe' ? undefined : PASSPHRASE,
    ieee80211w: PMF[security],
  };
  return lines({ ssid: SSID, hw_mode: 'g', channel: CHANNEL, ...handshake, ...settings });
}

/** `network` goes inside the network block, `globals` before it. */
export function supplicantConfig(security, network = {}, globals = {}) {
  const block = lines({
    ssid: `"${SSID}"`,
    scan_freq: 2407 + 5 * CHANNEL,
    key_mgmt: KEY_MANAGEMENT[security] ?? 'NONE',
    psk: security === 'owe' ? undefined : KEY_MANAGEMENT[security] && `"${PASSPHRASE}"`,
    ieee80211w: PMF[security],
    ...network,
  });
  return `${lines(globals)}\nnetwork={\n${block}\n}`;
}
