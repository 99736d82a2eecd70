import type { Clock } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import type { Vap } from '../../crypto/vap.ts';
import type { Radio } from '../../hal/radio.ts';
import type { MacAddress } from '../../wire/mac.ts';
import type { HandKeys } from './datapath/hand-keys.ts';
import type { Peer, PeerOptions } from './datapath/peer.ts';
import type { Transmitter } from './datapath/transmitter.ts';
import type { Notice } from './status.ts';

/** What the parts of a station or an access point share. */
export interface Stack {
  readonly radio: Radio;
  readonly vap: Vap;
  readonly address: MacAddress;
  readonly clock: Clock;
  readonly random: RandomSource;
  readonly transmitter: Transmitter;
  readonly handKeys: HandKeys;
  /** ISO 3166-1 alpha-2, if the user gave it. */
  readonly country: string | undefined;
  newPeer(options: PeerOptions): Peer;
  /** Tunes the radio. With a `bssid`, other networks' broadcasts stay on the module. */
  tune(channel: number, bssid?: MacAddress): Promise<void>;
  notice(type: Notice['type'], level: Notice['level'], message: string, peer?: MacAddress): void;
  /** For work that nobody awaits: a failure becomes a notice. */
  background(work: Promise<unknown>): void;
}
