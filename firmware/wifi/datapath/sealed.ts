/**
 * A repeat keeps its packet number. The sequence number and the Retry bit are not authenticated, so
 * under a new packet number anyone could have both copies delivered.
 */
import type { Encapped } from '../../../crypto/frames/results.ts';
import type { Vap } from '../../../crypto/vap.ts';
import { Flag, Offset } from '../../../wire/header.ts';

/** A frame as the radio had it. */
export interface Sealed {
  readonly frame: Encapped;
  readonly generation: number;
}

const UNSENT = { ok: false, reason: 'no-ack' } as const;

/** The same MPDU with the flags and Duration that `plain` has now, unless its key has changed or moved. */
export function sealAgain(
  vap: Vap,
  { frame, generation }: Sealed,
  plain: Uint8Array,
): Encapped | typeof UNSENT {
  const { key, offload } = frame;
  if (vap.transmitKey(plain)?.generation !== generation) return UNSENT;
  if (offload && (!key.slotWork || key.slot !== offload.slot)) return UNSENT;
  const bytes = Buffer.from(frame.bytes);
  bytes.set(plain.subarray(0, Offset.address1));
  bytes[1]! |= Flag.protected;
  // So that the radio's queue is flushed before the key goes.
  key.hasSent = true;
  return { ...frame, bytes };
}
