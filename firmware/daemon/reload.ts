/** What it takes to get from the settings that run to those of a changed file. */
import { isDeepStrictEqual } from 'node:util';
import { resolveBoard } from '../../boards/resolve.ts';
import type { Config } from '../config/config.ts';
import { checkNetwork } from '../rsn/profile.ts';
import type { ReloadResult } from './protocol.ts';

interface Setting {
  /** As the file has it. */
  readonly name: string;
  readonly field: keyof Config;
  /** What counts in a comparison, if not the field as it is. */
  readonly effect?: (config: Config) => unknown;
}

/** The TAP, the socket, the state and the module's port are opened once. */
const OF_THE_PROCESS: readonly Setting[] = [
  { name: 'interface', field: 'interface' },
  { name: 'socket', field: 'socket' },
  { name: 'state_file', field: 'stateFile' },
  { name: '[radio]', field: 'radio', effect: ({ radio }) => resolveBoard(radio) },
];

/** A `Station` or an `AccessPoint` takes these when it is made. */
const OF_THE_INTERFACE: readonly Setting[] = [
  { name: 'role', field: 'role' },
  { name: 'country', field: 'country' },
  { name: 'channel', field: 'channels' },
  { name: 'offload', field: 'offload' },
  { name: 'fragment_threshold', field: 'fragmentThreshold' },
];
const ACCESS_POINT: Setting = { name: '[access_point]', field: 'accessPoint' };
const NETWORKS: Setting = {
  name: '[[network]]',
  field: 'networks',
  // A default that is spelt out is no change.
  effect: ({ networks, role }) => networks.map((one) => ({ ...one, ...checkNetwork(one, role) })),
};

export interface ReloadPlan extends ReloadResult {
  /** The new settings, but the old ones for those that need a restart. */
  readonly config: Config;
}

/** Without `mayInterrupt`, what would stop the interface waits for a restart too. */
export function planReload(running: Config, wanted: Config, mayInterrupt: boolean): ReloadPlan {
  const changed = (settings: readonly Setting[]): Setting[] =>
    settings.filter(({ field, effect = (config) => config[field] }) => {
      return !isDeepStrictEqual(effect(running), effect(wanted));
    });
  const staysStation = running.role === 'station' && wanted.role === 'station';
  const live = staysStation ? changed([NETWORKS]) : [];
  const interrupting = changed([
    ...OF_THE_INTERFACE,
    ...(staysStation ? [] : [ACCESS_POINT, NETWORKS]),
  ]);
  const applied = [...(mayInterrupt ? interrupting : []), ...live];
  const waiting = [...changed(OF_THE_PROCESS), ...(mayInterrupt ? [] : interrupting)];
  return {
    config: {
      ...wanted,
      ...Object.fromEntries(waiting.map(({ field }) => [field, running[field]])),
    },
    applied: applied.map(({ name }) => name),
    interrupted: mayInterrupt && interrupting.length > 0,
    needRestart: waiting.map(({ name }) => name),
    warnings: wanted.warnings,
  };
}
