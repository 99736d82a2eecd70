/** Finds the key that a frame is under, and remembers it for that sender's next frame. */
import { EXTENDED_IV, KEY_ID_OFFSET, KEY_ID_SHIFT } from '../../../crypto/ciphers/template.ts';
import { FIRST_IGTK, needsIntegrityKey } from '../../../crypto/keys/table.ts';
import type { Decapped, DropReason } from '../../../crypto/frames/results.ts';
import { isGroupAddressed, Offset, receiver, transmitter } from '../../../wire/header.ts';
import type { Handshakes } from './handshakes.ts';
import { CandidateKey, type Receiver } from './receiver.ts';
import { putFirst, RecentMap } from './recent-map.ts';
import type { UserKeys } from './user-keys.ts';

const MAX_FLOWS = 4096;
/** WEP has four key ids. */
const MAX_RECEIVERS = 4;

export interface Opened {
  readonly receiver: Receiver;
  readonly mpdu: Buffer;
  readonly decapped: Decapped;
}

/** The frames from one transmitter to one receiver, or to any group, share their counters. */
export function flowOf(frame: Buffer): string {
  if (!isGroupAddressed(frame)) return frame.toString('latin1', Offset.address1, Offset.address3);
  const sender = frame.toString('latin1', Offset.address2, Offset.address3);
  return needsIntegrityKey(frame) ? `${sender}m` : sender;
}

export const keyIdOf = (mpdu: Buffer, header: number): number =>
  mpdu[header + KEY_ID_OFFSET]! >> KEY_ID_SHIFT;

const isWep = (mpdu: Buffer, header: number): boolean =>
  (mpdu[header + KEY_ID_OFFSET]! & EXTENDED_IV) === 0;

/** A frame that fails its check tells more than one that a cipher would not look at. */
function moreTelling(a: DropReason, b: DropReason): DropReason {
  return a === 'no-key' || b === 'bad-mic' || b === 'bad-icv' ? b : a;
}

export class Keyring {
  readonly #handshakes: Handshakes;
  readonly #temporalKeys: CandidateKey[];
  readonly #wepKeys: CandidateKey[];
  /** The one that fitted last comes first. */
  readonly #flows = new RecentMap<string, Receiver[]>(MAX_FLOWS, (receivers) => {
    for (const each of receivers) each.close();
  });

  constructor(keys: UserKeys, handshakes: Handshakes) {
    this.#handshakes = handshakes;
    this.#temporalKeys = keys.temporalKeys.map((key) => new CandidateKey(key));
    this.#wepKeys = keys.wepKeys.map((key) => new CandidateKey(key));
  }

  /** Under a key that this sender has used before. */
  reopen(mpdu: Buffer): Opened | DropReason {
    const receivers = this.#flows.get(flowOf(mpdu)) ?? [];
    let reason: DropReason = 'no-key';
    for (const each of receivers) {
      const decapped = each.decap(mpdu);
      if (decapped.ok) {
        if (each !== receivers[0]) putFirst(receivers, each, MAX_RECEIVERS);
        return { receiver: each, mpdu, decapped };
      }
      reason = moreTelling(reason, decapped.reason);
    }
    return reason;
  }

  /** Under any other key that it may have. `reason` is what `reopen` gave. */
  async search(mpdu: Buffer, header: number, reason: DropReason): Promise<Opened | DropReason> {
    const supplied = isWep(mpdu, header) ? this.#wepKeys : this.#temporalKeys;
    for (const key of [...this.#learned(mpdu), ...supplied]) {
      const opened = await this.attempt(key, mpdu, header);
      if (typeof opened !== 'string') return opened;
      // A --tk that does not fit is most likely another station's.
      if (!this.#temporalKeys.includes(key)) reason = moreTelling(reason, opened);
    }
    return reason;
  }

  async attempt(key: CandidateKey, mpdu: Buffer, header: number): Promise<Opened | DropReason> {
    const flow = flowOf(mpdu);
    const index = key.index ?? keyIdOf(mpdu, header);
    const fits = needsIntegrityKey(mpdu) ? index >= FIRST_IGTK : index === keyIdOf(mpdu, header);
    const tried = this.#flows.get(flow)?.some((r) => r.origin === key && r.key.index === index);
    let reason: DropReason = 'no-key';
    for (const cipher of fits && !tried ? key.ciphers : []) {
      const [found, decapped] = await key.attempt(mpdu, cipher, index, transmitter(mpdu));
      if (decapped.ok) {
        const receivers = this.#flows.ensure(flow, () => []);
        putFirst(receivers, found, MAX_RECEIVERS)?.close();
        return { receiver: found, mpdu, decapped };
      }
      reason = moreTelling(reason, decapped.reason);
    }
    return reason;
  }

  /** Whether `search` tries this key on the frame. */
  hasLearned(frame: Buffer, key: CandidateKey): boolean {
    return this.#learned(frame).some((other) => other.sameAs(key));
  }

  hasIntegrityKey(frame: Buffer): boolean {
    return this.#learned(frame).some(({ index = 0 }) => index >= FIRST_IGTK);
  }

  #learned(mpdu: Buffer): CandidateKey[] {
    const sender = transmitter(mpdu);
    if (isGroupAddressed(mpdu)) return this.#handshakes.networks.get(sender)?.groupKeys ?? [];
    return this.#handshakes.linksBetween(sender, receiver(mpdu)).flatMap((link) => link.keys);
  }
}
