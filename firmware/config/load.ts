/** From a TOML file to a `Config`. docs/configuration.md describes the format. */
import { dirname, resolve } from 'node:path';
import { WavekeyError, messageOf } from '../../base/errors.ts';
import { OFFLOAD_POLICIES } from '../../crypto/driver/placement.ts';
import type { Role } from '../../hal/radio.ts';
import { isInterfaceName } from '../../hal/tap.ts';
import { escapeText } from '../../wire/ssid.ts';
import { MIN_FRAGMENT_THRESHOLD } from '../wifi/datapath/fragmentation.ts';
import {
  ACCESS_POINT_DEFAULTS,
  MANAGEMENT_CIPHERS,
  MAX_AID,
  type NetworkOptions,
} from '../wifi/options.ts';
import {
  type AccessPointSettings,
  CONFIG_VERSION,
  type Config,
  DEFAULT_CONFIG_PATH,
} from './config.ts';
import { ConfigDocument } from './document.ts';
import { checkNames } from './names.ts';
import { readNetwork } from './network.ts';
import { readRadio } from './radio.ts';
import { SecretReader, worldReadableWarning } from './secrets.ts';
import { Section } from './section.ts';
import { type TextFile, readTextFile } from './text-file.ts';

export const DEFAULT_INTERFACE = 'wk0';
const DEFAULT_CHANNEL = 6;
const LAST_CHANNEL = 196;
const MAX_NETWORKS = 64;
const MAX_FRAGMENT_THRESHOLD = 2346;
/** Two weeks, well within what a timer can count. */
const MAX_REKEY_SECONDS = 14 * 24 * 3600;

interface LoadOptions {
  /** False reads no secret file or variable. The networks then hold stand-ins: join none. */
  readonly secrets?: boolean;
  /** False takes a file without a network, for commands that only need the radio. */
  readonly needsNetwork?: boolean;
  readonly env?: NodeJS.ProcessEnv;
}

function checkVersion(top: Section): void {
  const version = top.integer('version', 1, 1000) ?? 1;
  if (version <= CONFIG_VERSION) return;
  throw top.error(
    'version',
    `this wavekey reads version ${CONFIG_VERSION} of the format: upgrade it`,
  );
}

function readInterface(top: Section): string {
  const name = top.string('interface') ?? DEFAULT_INTERFACE;
  if (isInterfaceName(name)) return name;
  throw top.error(
    'interface',
    'interface must be up to 15 letters, digits, dots or hyphens, such as "wk0"',
  );
}

function readCountry(top: Section): string | undefined {
  const country = top.string('country');
  if (country === undefined) return undefined;
  if (/^[a-z]{2}$/i.test(country) && !/^uk$/i.test(country)) return country.toUpperCase();
  throw top.error('country', 'country must be a two-letter ISO 3166 code, such as "US" or "GB"');
}

function readChannels(top: Section, role: Role): number[] | undefined {
  const setting = top.oneOf('channel', 'channels');
  if (setting === undefined) return role === 'station' ? undefined : [DEFAULT_CHANNEL];
  if (setting === 'channels' && role !== 'station') {
    throw top.error(setting, 'an access point has one channel: set channel');
  }
  const channels = top.integers('channels', 1, LAST_CHANNEL) ?? [
    top.integer('channel', 1, LAST_CHANNEL)!,
  ];
  if (channels.every((channel) => channel <= 14 || channel >= 32)) return channels;
  throw top.error(setting, 'there is no such channel: 2.4 GHz has 1 to 14, and 5 GHz starts at 32');
}

function readPath(top: Section, setting: string, configPath: string): string | undefined {
  const name = top.string(setting);
  if (name === undefined) return undefined;
  if (/^\P{Cc}+$/u.test(name)) return resolve(dirname(configPath), name);
  throw top.error(setting, `${setting} must be the path of a file`);
}

function readAccessPoint(section: Section): AccessPointSettings {
  const milliseconds = (name: string): number | undefined => {
    const seconds = section.integer(name, 0, MAX_REKEY_SECONDS);
    return seconds === undefined ? undefined : seconds * 1000;
  };
  const defaults = ACCESS_POINT_DEFAULTS;
  return {
    managementCipher:
      section.choice('management_cipher', MANAGEMENT_CIPHERS) ?? defaults.managementCipher,
    maxStations: section.integer('max_stations', 1, MAX_AID) ?? defaults.maxStations,
    groupRekeyMs: milliseconds('group_rekey_seconds') ?? defaults.groupRekeyMs,
    pairwiseRekeyMs: milliseconds('pairwise_rekey_seconds') ?? defaults.pairwiseRekeyMs,
    antiCloggingThreshold:
      section.integer('anti_clogging_threshold', 0, 64) ?? defaults.antiCloggingThreshold,
  };
}

function readNetworks(top: Section, role: Role, secrets: SecretReader): NetworkOptions[] {
  const sections = top.tables('network');
  const limit = role === 'station' ? MAX_NETWORKS : 1;
  const message =
    role === 'station'
      ? `at most ${limit} networks can be listed`
      : 'an access point serves one network';
  if (sections.length > limit) throw sections[limit]!.error('ssid', message);
  return sections.map((section) => readNetwork(checkNames(section, '[[network]]'), role, secrets));
}

/** `path` names the file in errors, and relative paths start from its directory. */
export function parseConfig(path: string, file: TextFile, options: LoadOptions = {}): Config {
  const { secrets: readSecrets = true, needsNetwork = true, env = process.env } = options;
  const top = new Section(new ConfigDocument(path, file.text));
  checkVersion(top);
  checkNames(top, 'top');
  const secrets = new SecretReader(path, readSecrets ? env : undefined);
  const role = top.choice('role', ['station', 'access-point']) ?? 'station';
  const settings = {
    path,
    role,
    interface: readInterface(top),
    country: readCountry(top),
    channels: readChannels(top, role),
    offload: top.choice('offload', OFFLOAD_POLICIES) ?? 'auto',
    fragmentThreshold: top.integer(
      'fragment_threshold',
      MIN_FRAGMENT_THRESHOLD,
      MAX_FRAGMENT_THRESHOLD,
    ),
    socket: readPath(top, 'socket', path),
    stateFile: readPath(top, 'state_file', path),
    radio: readRadio(top),
    accessPoint: readAccessPoint(checkNames(top.table('access_point'), '[access_point]')),
    networks: readNetworks(top, role, secrets),
  };
  if (needsNetwork && settings.networks.length === 0) {
    throw top.error(
      'network',
      'there is no network: add [[network]], with an ssid and a passphrase',
    );
  }

  const warnings = [...secrets.warnings];
  if (file.worldReadable && secrets.sources.some(({ kind }) => kind === 'inline')) {
    warnings.unshift(worldReadableWarning(path));
  }
  settings.networks.forEach(({ ssid, passphrase, identity, password }, i) => {
    const hasOne = (text: unknown): boolean => typeof text === 'string' && text.includes('\u00a0');
    if (![ssid, passphrase, identity, password].some(hasOne)) return;
    const what = identity === undefined ? 'ssid or passphrase' : 'ssid, identity or password';
    warnings.push(`the ${what} of network ${i + 1} holds a no-break space, not a plain one`);
  });
  if (role === 'station' && top.has('access_point')) {
    warnings.push('[access_point] has no effect without role = "access-point"');
  }
  const secretSources = secrets.sources.sort((a, b) => a.line - b.line);
  return { ...settings, secretSources, certificateSources: secrets.certificates, warnings };
}

/** Throws `bad-config`, with the file and line, for the first mistake. */
export function loadConfig(path: string, options: LoadOptions = {}): Config {
  let file: TextFile;
  try {
    file = readTextFile(path);
  } catch (error) {
    const hint = path === DEFAULT_CONFIG_PATH ? ' (name another with --config)' : '';
    throw new WavekeyError(
      'bad-config',
      `cannot read ${escapeText(path)}: ${messageOf(error)}${hint}`,
    );
  }
  return parseConfig(path, file, options);
}
