import type { Config } from '../config/config.ts';
import { AccessPoint } from '../wifi/access-point.ts';
import type { WifiInterface } from '../wifi/interface.ts';
import type { StationOptions } from '../wifi/options.ts';
import { Station } from '../wifi/station.ts';

/** The station or access point that `config` describes. */
export function createInterface(
  config: Config,
  {
    transitionDisable,
    ...environment
  }: Pick<StationOptions, 'radio' | 'clock' | 'random' | 'transitionDisable'>,
): WifiInterface {
  const { offload, country, fragmentThreshold, networks, channels } = config;
  const common = { ...environment, offload, country, fragmentThreshold };
  if (config.role === 'station') {
    return new Station({ ...common, networks, channels, transitionDisable });
  }
  return new AccessPoint({
    ...common,
    ...config.accessPoint,
    network: networks[0]!,
    channel: channels![0]!,
  });
}
