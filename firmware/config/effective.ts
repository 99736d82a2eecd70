/** The settings in effect, without secrets, under the names that the file gives them. */
import { WavekeyError } from '../../base/errors.ts';
import { resolveBoard } from '../../boards/resolve.ts';
import type { Role } from '../../hal/radio.ts';
import { formatSsid } from '../../wire/ssid.ts';
import { checkEnterprise } from '../rsn/eap/options.ts';
import { checkNetwork } from '../rsn/profile.ts';
import type { NetworkOptions } from '../wifi/options.ts';
import { CONFIG_VERSION, type Config } from './config.ts';

export type Settings = Readonly<
  Record<string, string | number | boolean | readonly (string | number)[] | undefined>
>;

interface EffectiveSettings {
  readonly top: Settings;
  readonly radio: Settings;
  readonly networks: readonly Settings[];
  readonly accessPoint: Settings | undefined;
}

function radioSettings(config: Config): Settings {
  const { name, link, lines, expander, gpioChip } = resolveBoard(config.radio);
  const inverted = lines.filter((line) => line.inverted).map((line) => line.name);
  return {
    board: name,
    ...(link.transport === 'spi'
      ? {
          transport: link.transport,
          port: link.port,
          spiSpeed: link.speed,
          spiMode: link.mode,
          handshake: link.handshake,
          dataReady: link.dataReady,
        }
      : link),
    ...Object.fromEntries(
      lines.map(({ name, on, pin }) => [name, on === 'gpio' ? pin : `P${pin}`]),
    ),
    invert: inverted.length > 0 ? inverted : undefined,
    gpioChip,
    expander: expander?.chip,
    i2cBus: expander?.bus,
    i2cAddress: expander?.address,
  };
}

function networkSettings(network: NetworkOptions, role: Role): Settings {
  const { ssid, security, hidden, bssid, wepKeyIndex, ...handshake } = checkNetwork(network, role);
  const printable = formatSsid(ssid);
  const plain = printable === ssid.toString();
  const basics = {
    ssid: printable,
    ssidHex: plain ? undefined : ssid.toString('hex'),
    security,
    hidden,
    bssid,
  };
  if (security === 'open') return basics;
  if (security === 'wep') return { ...basics, wepKeyIndex };
  const sae = security === 'wpa3' || security === 'wpa2-wpa3';
  const station = role === 'station';
  return {
    ...basics,
    ...handshake,
    cipher: handshake.cipher ?? 'best on offer',
    saeMethod: sae ? handshake.saeMethod : undefined,
    saeGroups: sae ? handshake.saeGroups : undefined,
    oweGroups: security === 'owe' ? handshake.oweGroups : undefined,
    fastTransition: station ? handshake.fastTransition : undefined,
    disableTransition: station ? undefined : handshake.disableTransition,
    ...(network.eap && enterpriseSettings(network)),
  };
}

function enterpriseSettings(network: NetworkOptions): Settings {
  const { domains, clockAtLeast, ...settings } = checkEnterprise(network, (_option, message) => {
    throw new WavekeyError('bad-network', message);
  });
  return {
    ...settings,
    caCert: network.caCert === 'system' ? 'system' : undefined,
    domain: domains,
    clockAtLeast: clockAtLeast?.toISOString().slice(0, 10),
  };
}

export function effectiveSettings(
  config: Config,
  socket: string,
  stateFile = config.stateFile,
): EffectiveSettings {
  const { role, country, channels, offload, fragmentThreshold } = config;
  const { groupRekeyMs = 0, pairwiseRekeyMs = 0, ...accessPoint } = config.accessPoint;
  return {
    top: {
      version: CONFIG_VERSION,
      role,
      interface: config.interface,
      country,
      ...(role === 'station' ? { channels: channels ?? 'all' } : { channel: channels?.[0] }),
      offload,
      fragmentThreshold,
      socket,
      stateFile: role === 'station' ? stateFile : undefined,
    },
    radio: radioSettings(config),
    networks: config.networks.map((network) => networkSettings(network, role)),
    accessPoint:
      role === 'station'
        ? undefined
        : {
            ...accessPoint,
            groupRekeySeconds: groupRekeyMs / 1000,
            pairwiseRekeySeconds: pairwiseRekeyMs / 1000,
          },
  };
}
