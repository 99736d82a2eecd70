/** The receive side: decap on each MPDU, then demic on the whole MSDU. */
import { allocateFrame, asBuffer } from '../../wire/bytes.ts';
import { Flag, headerLength, isManagement, isProtected, setFlag } from '../../wire/header.ts';
import {
  type DataCipherState,
  type DataCipherTemplate,
  KEY_ID_OFFSET,
  KEY_ID_SHIFT,
  MAX_FRAME_LENGTH,
} from '../ciphers/template.ts';
import type { RxFrame, RxOffload } from '../driver/hooks.ts';
import { acceptPn, type FrameContext, isReplay } from './context.ts';
import { needsIntegrityKey } from '../keys/table.ts';
import type { Key } from '../keys/key.ts';
import { isCredible, michaelVerdict } from './marks.ts';
import { checkManagementMic } from './management-mic.ts';
import type { Decapped, Demicked, Dropped } from './results.ts';

/** A protected frame, and how its reader wants it. */
interface Sealed {
  readonly frame: Buffer;
  readonly header: number;
  readonly showReplays: boolean;
}

export function decap(
  context: FrameContext,
  { bytes: received, offload }: RxFrame,
  showReplays: boolean,
): Decapped | Dropped {
  const frame = asBuffer(received);
  const header = headerLength(frame);
  if (header === undefined) return context.drop('too-short');
  if (frame.length > MAX_FRAME_LENGTH) return context.drop('too-long');
  if (needsIntegrityKey(frame)) return checkManagementMic(context, frame, header, showReplays);
  if (!isProtected(frame)) return context.drop('not-protected');
  if (!offload?.ivStripped && frame.length <= header + KEY_ID_OFFSET) {
    return context.drop('too-short');
  }
  const sealed = { frame, header, showReplays };
  if (!offload) return openInSoftware(context, sealed);

  // The radio may have used a key that we have since replaced. That frame's packet number would
  // push the new key's counter far ahead, and freeze the link.
  const key = context.table.forReceiveByGeneration(frame, offload.generation);
  if (key && isCredible(offload, key, frame, header)) return open(context, sealed, key, offload);
  // Then the radio is the air, and the frame may yet verify. If not, the mark is what was wrong.
  const drop = (): Dropped => context.drop(key ? 'false-mark' : 'stale-key');
  return openInSoftware({ ...context, drop, onReplay: () => undefined }, sealed);
}

function openInSoftware(context: FrameContext, sealed: Sealed): Decapped | Dropped {
  const { frame, header } = sealed;
  const key = context.table.forReceive(frame, frame[header + KEY_ID_OFFSET]! >> KEY_ID_SHIFT);
  return key ? open(context, sealed, key, undefined) : context.drop('no-key');
}

function open(
  context: FrameContext,
  { frame, header, showReplays }: Sealed,
  key: Key,
  offload: RxOffload | undefined,
): Decapped | Dropped {
  const cipher = key.cipher as DataCipherTemplate;
  if (isManagement(frame) && !cipher.protectsManagement) return context.drop('bad-format');
  if (context.haltedByCountermeasures(key)) return context.drop('countermeasures');

  const start = header + (offload?.ivStripped ? 0 : cipher.headerLength);
  const end = frame.length - (offload?.micStripped ? 0 : cipher.trailerLength);
  if (end < start) return context.drop('too-short');
  const wirePn = offload?.ivStripped ? offload.pn : cipher.readPn(frame, header);
  if (wirePn === undefined) {
    if (!offload?.ivStripped) return context.drop('bad-format');
    if (!offload.pnChecked && !cipher.staticKey) return context.drop('pn-unchecked');
    if (!cipher.staticKey) context.onHiddenPn();
  }
  const pn = cipher.staticKey ? undefined : wirePn;
  const replayed = pn !== undefined && isReplay(context, frame, key, pn);
  if (replayed && !showReplays) return context.drop('replay');

  const bytes = allocateFrame(header + end - start);
  if (offload) {
    frame.copy(bytes, header, start, end);
    context.work.hardwareDecrypt++;
  } else if (
    (key.state as DataCipherState).decrypt(frame, header, wirePn!, bytes.subarray(header))
  ) {
    context.work.softwareDecrypt++;
  } else {
    return context.drop(cipher.failure ?? 'bad-mic');
  }
  for (let i = 0; i < header; i++) bytes[i] = frame[i]!;
  setFlag(bytes, Flag.protected, false);
  // An ICV is no proof of origin: under TKIP the counter waits for Michael.
  if (pn !== undefined && !cipher.micLength) acceptPn(frame, key, pn);
  const { generation } = key;
  const michael = offload && michaelVerdict(offload, key, frame);
  context.onTraffic(key, 'decrypt');
  return { ok: true, bytes, headerLength: header, key, generation, pn, replayed, michael };
}

export function demic(context: FrameContext, frame: Decapped, force: boolean): Demicked | Dropped {
  const { bytes, key, pn, michael } = frame;
  if (key.generation !== frame.generation) return context.drop('stale-key');
  const { cipher } = key;
  if (cipher.kind !== 'data' || !cipher.micLength) return frame;
  const end = bytes.length - (michael === 'stripped' ? 0 : cipher.micLength);
  if (end < frame.headerLength) return context.drop('too-short');
  // Another frame may have moved the counter since decap.
  if (pn !== undefined && !frame.replayed && isReplay(context, bytes, key, pn)) {
    return context.drop('replay');
  }
  const inSoftware = michael === undefined || (force && michael === 'verified');
  const reported = key.michaelFailures;
  const verified = inSoftware
    ? (key.state as DataCipherState).demic!(bytes, frame.headerLength)
    : michael !== 'failed';
  if (!verified) {
    // A cipher may have raised the event itself, and a second would start countermeasures.
    if (key.michaelFailures === reported) context.onMichaelFailure(bytes, key.index);
    return context.drop('michael-failure');
  }
  if (pn !== undefined) acceptPn(bytes, key, pn);
  return { ok: true, bytes: bytes.subarray(0, end) };
}
