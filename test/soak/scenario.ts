/** The network and the hardware that a schedule runs on. */

export const CHANNEL = 6;
export const PSK = Buffer.alloc(32, 'soak');
const AES_CIPHERS = ['ccmp', 'ccmp', 'gcmp', 'ccmp-256', 'gcmp-256'];

function chooseRadio(dice, cipher, gentle, keysNeeded) {
  // Without PNs no fragment can be tied to the one before it, so such a radio loses them all.
  const hidesPns = !gentle && dice.chance(0.03);
  const offload = dice.weighted({ auto: 8, off: 1, require: 1.5 });
  const required = offload === 'require';
  const work = dice.weighted({ both: 6, encrypt: 1, decrypt: 1, none: required ? 0 : 0.5 });
  const capability = {
    encrypt: work !== 'decrypt' || required,
    decrypt: work !== 'encrypt' || required,
    michael: cipher === 'tkip' && dice.chance(0.6),
  };
  return {
    offload,
    fragmentThreshold: dice.pick([undefined, undefined, 256, 400]),
    mock: {
      slots: required ? keysNeeded + dice.between(0, 1) : dice.pick([0, 1, 1, 2, 2, 3, 4, 4, 8]),
      capabilities: work === 'none' ? {} : { [cipher]: capability },
      receive: {
        stripIv: hidesPns ? 'check-pn' : dice.pick([undefined, undefined, 'report-pn']),
        stripMic: dice.chance(0.7),
        stripMichael: dice.chance(0.5),
      },
      qos: dice.chance(0.8),
      latencyMs: dice.pick([0, 1, 1, 2, 5]),
      window: dice.pick([1, 2, 4, 16, 16]),
      bytesPerSecond: dice.chance(0.1) ? 92_160 : undefined,
    },
  };
}

export function chooseScenario(dice) {
  // One SAE exchange costs as much as several whole schedules.
  const security = dice.weighted({ wpa2: 80, 'wpa2-sha256': 19, wpa3: 0.8, 'wpa2-wpa3': 0.2 });
  const sae = security.includes('wpa3');
  const cipher = security === 'wpa2' && dice.chance(0.15) ? 'tkip' : dice.pick(AES_CIPHERS);
  const network = {
    ssid: 'soak',
    security,
    cipher,
    extendedKeyId: dice.chance(0.5),
    ...(sae
      ? { passphrase: 'simulated', saeMethod: dice.pick(['both', 'both', 'hunting-and-pecking']) }
      : { psk: PSK, pmf: dice.pick(['off', 'optional']) }),
  };
  const stations = sae ? 1 : dice.pick([1, 1, 1, 1, 1, 2, 2, 3]);
  const gentle = dice.chance(0.1);
  return {
    network,
    /** Nothing in a gentle schedule gives cause to lose a frame. */
    gentle,
    accessPoint: chooseRadio(dice, cipher, gentle, 1 + 2 * stations),
    stations: Array.from({ length: stations }, () => chooseRadio(dice, cipher, gentle, 4)),
  };
}
