/** The radio is believed only about keys that it was given, and for the work that it was given. */
import { isFragment } from '../../wire/header.ts';
import { KEY_ID_OFFSET, KEY_ID_SHIFT, lastPnOf } from '../ciphers/template.ts';
import type { RxOffload } from '../driver/hooks.ts';
import type { Key } from '../keys/key.ts';

/** Michael covers a whole MSDU, so no radio is asked to check it on a fragment. */
const checksMichael = (key: Key, frame: Buffer, slot: number): boolean =>
  !!key.cipher.micLength && key.grants.allow('michael', slot) && !isFragment(frame);

/** Whether the radio may say that it opened `frame` with `key`, whose generation the mark names. */
export function isCredible(mark: RxOffload, key: Key, frame: Buffer, header: number): boolean {
  const { slot, pn } = mark;
  if (!Number.isInteger(slot) || !key.grants.allow('decrypt', slot)) return false;
  const lostMichael = mark.michael === 'stripped' && !!key.cipher.micLength;
  if (lostMichael && !checksMichael(key, frame, slot)) return false;
  if (!mark.ivStripped) return frame[header + KEY_ID_OFFSET]! >> KEY_ID_SHIFT === key.index;
  return pn === undefined || (Number.isInteger(pn) && pn >= 0 && pn <= lastPnOf(key.cipher));
}

/** The radio's word on Michael, where it was asked. Otherwise software checks it. */
export function michaelVerdict(mark: RxOffload, key: Key, frame: Buffer): RxOffload['michael'] {
  return checksMichael(key, frame, mark.slot) ? mark.michael : undefined;
}
