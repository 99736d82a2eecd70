import { WavekeyError } from '../../crypto/errors.ts';
import type { Config } from '../config/config.ts';
import type { WifiInterface } from '../wifi/interface.ts';
import type { InterfaceOptions } from '../wifi/options.ts';

/** The station or access point that `config` describes. Only that role's code is loaded. */
export async function createInterface(
  config: Config,
  environment: Pick<InterfaceOptions, 'radio' | 'clock' | 'random'>,
): Promise<WifiInterface> {
  const { offload, country, fragmentThreshold, networks, channels } = config;
  const offered = environment.radio.info.channels;
  const missing = channels?.find((channel) => !offered.includes(channel));
  if (missing !== undefined) {
    throw new WavekeyError(
      'bad-config',
      `the radio has no channel ${missing}, only ${offered.join(', ')}`,
    );
  }
  const common = { ...environment, offload, country, fragmentThreshold };
  if (config.role === 'station') {
    const { Station } = await import('../wifi/station.ts');
    return new Station({ ...common, networks, channels });
  }
  const { AccessPoint } = await import('../wifi/access-point.ts');
  return new AccessPoint({
    ...common,
    ...config.accessPoint,
    network: networks[0]!,
    channel: channels![0]!,
  });
}
