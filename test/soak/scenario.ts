/** The network and the hardware that a schedule runs on. */
import { Dice } from './dice.ts';

const CHANNEL = 6;
const CHANNELS = [CHANNEL, 11];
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
      firstFirmware: dice.chance(0.15),
      qos: dice.chance(0.8),
      latencyMs: dice.pick([0, 1, 1, 2, 5]),
      window: dice.pick([1, 2, 4, 16, 16]),
      bytesPerSecond: dice.chance(0.1) ? 92_160 : undefined,
    },
  };
}

/**
 * `gentle`: nothing gives cause to lose a frame. `hostile`: gentle, but for attacks, on a link with
 * protected management. `unlucky`: gentle, but for one lost handshake frame. `harsh`: anything.
 */
const MOODS = { gentle: 8, hostile: 14, unlucky: 4, harsh: 74 };
/** One SAE exchange costs as much as several whole schedules. */
const SECURITIES = { wpa2: 69, 'wpa2-sha256': 19, open: 8, owe: 3, wpa3: 0.8, 'wpa2-wpa3': 0.2 };
/** An hour's beacons cost as much as several hundred. */
const HOUR_LONG = 1 / 5000;

function chooseSecret(dice, security, mood) {
  if (security === 'owe')
    return { oweGroups: [dice.weighted({ 19: 18, 20: 1, 21: 1 })].map(Number) };
  if (!security.includes('wpa3')) {
    return { psk: PSK, pmf: mood === 'hostile' ? 'optional' : dice.pick(['off', 'optional']) };
  }
  return { passphrase: 'simulated', saeMethod: dice.pick(['both', 'both', 'hunting-and-pecking']) };
}

function chooseNetwork(dice, security, cipher, mood) {
  if (security === 'open') return { ssid: 'soak', security };
  return {
    ssid: 'soak',
    security,
    cipher,
    extendedKeyId: dice.chance(0.5),
    beaconProtection: dice.chance(0.6),
    pmksaCaching: dice.chance(0.8),
    ...chooseSecret(dice, security, mood),
  };
}

export function chooseScenario(dice) {
  const mood = dice.weighted(MOODS);
  const harsh = mood === 'harsh';
  const needsHandshake = mood === 'hostile' || mood === 'unlucky';
  const security = dice.weighted({ ...SECURITIES, ...(needsHandshake && { open: 0 }) });
  const mayUseTkip = mood !== 'hostile' && ['wpa2', 'open'].includes(security);
  const cipher = mayUseTkip && dice.chance(0.15) ? 'tkip' : dice.pick(AES_CIPHERS);
  const roaming = harsh && security !== 'open' && dice.chance(0.02);
  const hourLong = dice.chance(HOUR_LONG);
  const stations = security.includes('wpa3') ? 1 : dice.pick([1, 1, 1, 1, 1, 2, 2, 3]);
  const radio = (keysNeeded) => chooseRadio(dice, cipher, !harsh, keysNeeded);
  const served = roaming ? [CHANNEL, dice.pick(CHANNELS)] : [CHANNEL];
  return {
    mood,
    cipher,
    network: chooseNetwork(dice, security, cipher, mood),
    hourLong,
    /** Those that stations scan. With two, an access point may switch. */
    channels: roaming || (harsh && dice.chance(0.2)) ? CHANNELS : [CHANNEL],
    rekeyMs: hourLong ? { groupRekeyMs: 600_000, pairwiseRekeyMs: dice.pick([0, 840_000]) } : {},
    // Collisions lose group frames, whatever else happens.
    air:
      harsh && dice.chance(0.15)
        ? { timed: true, signalDbm: dice.pick([-40, -72, -80]), fadingDb: 3 }
        : {},
    accessPoints: served.map((channel) => ({ ...radio(1 + 2 * stations), channel })),
    stations: Array.from({ length: stations }, () => radio(4)),
  };
}

/** The names under which a scenario is counted. */
export const traitsOf = ({ mood, cipher, network, hourLong, air, accessPoints }) =>
  [
    mood,
    cipher,
    network.security,
    network.extendedKeyId && 'Extended Key ID',
    hourLong && 'an hour long',
    air.timed && 'timed air',
    accessPoints.length > 1 && 'two access points',
  ].filter(Boolean);

export function firstSeedWith(trait) {
  for (let seed = 1; seed <= 100_000; seed++) {
    if (traitsOf(chooseScenario(new Dice(seed))).includes(trait)) return seed;
  }
  throw new Error(`no schedule has the trait "${trait}"`);
}
