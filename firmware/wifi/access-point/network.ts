import type { Advertisement } from '../../rsn/advertisement.ts';
import type { NetworkProfile } from '../../rsn/profile.ts';

/** The network that an access point serves, with every default filled in. */
export interface Network {
  readonly profile: NetworkProfile;
  readonly advertisement: Advertisement;
  readonly channel: number;
  readonly maxStations: number;
  readonly groupRekeyMs: number;
  readonly pairwiseRekeyMs: number;
  readonly antiCloggingThreshold: number | undefined;
}
