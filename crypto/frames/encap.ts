/** The transmit side: enmic on a whole MSDU, then encap on each MPDU. */
import { allocateFrame, asBuffer } from '../../wire/bytes.ts';
import { Flag, headerLength, isData, isManagement, setFlag } from '../../wire/header.ts';
import { type DataCipherState, MAX_FRAME_LENGTH } from '../ciphers/template.ts';
import { type FrameContext, takePn } from './context.ts';
import { appendManagementMic } from './management-mic.ts';
import type { Dropped, Encapped, Enmicked, PlainFrame } from './results.ts';

export function enmic(
  context: FrameContext,
  frame: PlainFrame,
  force: boolean,
): Enmicked | Dropped {
  const bytes = asBuffer(frame.bytes);
  const header = headerLength(bytes);
  if (header === undefined) return context.drop('too-short');
  const key = context.table.forTransmit(bytes);
  if (!key) return context.drop('no-key');
  const { micLength } = key.cipher;
  if (!micLength || !isData(bytes)) return { ok: true, bytes, micDeferred: false };
  if (!force && key.slotWork?.encrypt && key.slotWork.michael) {
    return { ok: true, bytes, micDeferred: true };
  }
  const withMic = allocateFrame(bytes.length + micLength);
  withMic.set(bytes);
  (key.state as DataCipherState).enmic!(withMic, header);
  return { ok: true, bytes: withMic, micDeferred: false };
}

export function encap(context: FrameContext, frame: PlainFrame): Encapped | Dropped {
  const plain = asBuffer(frame.bytes);
  const header = headerLength(plain);
  if (header === undefined) return context.drop('too-short');
  const key = context.table.forTransmit(plain);
  if (!key) return context.drop('no-key');
  const { cipher } = key;
  if (cipher.kind === 'integrity') return appendManagementMic(context, key, cipher, plain, header);
  if (isManagement(plain) && !cipher.protectsManagement) return context.drop('bad-format');
  if (context.haltedByCountermeasures(key)) return context.drop('countermeasures');
  const length = plain.length + cipher.headerLength;
  if (length + cipher.trailerLength > MAX_FRAME_LENGTH) return context.drop('too-long');

  const offloaded = key.slotWork?.encrypt === true;
  if (!key.slotWork && context.requiresSlot(key)) return context.drop('offload-required');
  if (frame.micDeferred && !(offloaded && key.slotWork?.michael)) {
    // The key left its slot after enmic had counted on the radio.
    const whole = enmic(context, { bytes: plain }, true);
    return whole.ok ? encap(context, whole) : whole;
  }
  const pn = takePn(context, key);
  if (pn === undefined) return context.drop('pn-exhausted');

  const bytes = allocateFrame(offloaded ? length : length + cipher.trailerLength);
  // One copy puts the body in place; the header is short enough to move by hand.
  bytes.set(plain, cipher.headerLength);
  for (let i = 0; i < header; i++) bytes[i] = plain[i]!;
  setFlag(bytes, Flag.protected, true);
  cipher.writeHeader(bytes, header, pn, key.index);
  // A header that is narrower than its template says would wrap, and repeat a nonce.
  if (pn > 0xff && !cipher.staticKey && cipher.readPn(bytes, header) !== pn) {
    return context.drop('pn-exhausted');
  }
  context.onTraffic(key, 'encrypt');
  if (offloaded) {
    context.work.hardwareEncrypt++;
    const addMichael = frame.micDeferred === true;
    const offload = { slot: key.slot!, generation: key.generation, addMichael };
    return { ok: true, bytes, key, offload };
  }
  (key.state as DataCipherState).encrypt(bytes, header, pn);
  context.work.softwareEncrypt++;
  return { ok: true, bytes, key, offload: undefined };
}
