/** A configuration file, checked and with its defaults filled in. */
import type { RadioConfig } from '../../boards/settings.ts';
import type { OffloadPolicy } from '../../crypto/driver/placement.ts';
import type { Role } from '../../hal/radio.ts';
import type { AccessPointOptions, NetworkOptions } from '../wifi/options.ts';

export const CONFIG_VERSION = 1;
export const DEFAULT_CONFIG_PATH = '/etc/wavekey/wavekey.toml';

/** Where a secret comes from, without the secret. */
export interface SecretSource {
  readonly setting: string;
  readonly line: number;
  readonly kind: 'inline' | 'file' | 'env';
  /** The file as written, or the variable. Empty for an inline secret. */
  readonly name: string;
  /** A file's absolute path. */
  readonly path?: string;
}

export type AccessPointSettings = Pick<
  AccessPointOptions,
  'managementCipher' | 'maxStations' | 'groupRekeyMs' | 'pairwiseRekeyMs' | 'antiCloggingThreshold'
>;

export interface Config {
  readonly path: string;
  readonly role: Role;
  readonly interface: string;
  readonly country: string | undefined;
  /** Those that a station scans (undefined: all), or the one of an access point. */
  readonly channels: readonly number[] | undefined;
  readonly offload: OffloadPolicy;
  readonly fragmentThreshold: number | undefined;
  readonly socket: string | undefined;
  readonly stateFile: string | undefined;
  readonly radio: RadioConfig;
  /** In order of priority. An access point has one. */
  readonly networks: readonly NetworkOptions[];
  readonly accessPoint: AccessPointSettings;
  readonly secretSources: readonly SecretSource[];
  /** The files that it names and that hold no secret. */
  readonly certificateSources: readonly SecretSource[];
  readonly warnings: readonly string[];
}
