/** What the frame operations need from their vap. */
import { isManagement, isQosData, priority } from '../../wire/header.ts';
import { lastPnOf } from '../ciphers/template.ts';
import type { KeyTable } from '../keys/table.ts';
import { type Key, MANAGEMENT_COUNTER, NON_QOS_COUNTER } from '../keys/key.ts';
import type { Dropped, DropReason } from './results.ts';

/** Frames, by where their cipher work was done. */
export interface WorkCounters {
  softwareEncrypt: number;
  softwareDecrypt: number;
  hardwareEncrypt: number;
  hardwareDecrypt: number;
}

export interface FrameContext {
  readonly table: KeyTable;
  readonly work: WorkCounters;
  /** Counts the reason. */
  drop(reason: DropReason): Dropped;
  haltedByCountermeasures(key: Key): boolean;
  requiresSlot(key: Key): boolean;
  /** The key protected or verified a frame. */
  onTraffic(key: Key, work: 'encrypt' | 'decrypt'): void;
  /** The radio keeps a key's receive counters to itself. */
  onHiddenPn(): void;
  onRekeyDue(key: Key): void;
  onReplay(frame: Uint8Array, key: Key, pn: number, counter: number): void;
  onMichaelFailure(frame: Uint8Array, keyIndex: number): void;
}

/** Takes the key's next packet number, or gives undefined once they are used up. */
export function takePn(context: FrameContext, key: Key): number | undefined {
  const { cipher } = key;
  if (cipher.kind === 'data' && cipher.staticKey) {
    key.lastTxPn = cipher.staticKey.nextIv(key.lastTxPn);
  } else if (key.lastTxPn < lastPnOf(cipher)) {
    if (++key.lastTxPn >= key.rekeyAtPn) {
      key.rekeyAtPn = Infinity;
      context.onRekeyDue(key);
    }
  } else {
    return undefined;
  }
  key.hasSent = true;
  return key.lastTxPn;
}

export function counterOf(frame: Uint8Array, key: Key): number {
  if (isManagement(frame)) return MANAGEMENT_COUNTER;
  // Michael cannot tell non-QoS data from TID 0, so two counters would let a frame in twice.
  return isQosData(frame) || key.cipher.micLength ? priority(frame) : NON_QOS_COUNTER;
}

/** Raises the replay event, too, if it is one. */
export function isReplay(context: FrameContext, frame: Uint8Array, key: Key, pn: number): boolean {
  const counter = counterOf(frame, key);
  if (key.config.noReplay || pn > key.lastRxPn[counter]!) return false;
  context.onReplay(frame, key, pn, counter);
  return true;
}

/** Only for a frame that has verified. A counter never moves back. */
export function acceptPn(frame: Uint8Array, key: Key, pn: number): void {
  const counter = counterOf(frame, key);
  if (pn > key.lastRxPn[counter]!) key.lastRxPn[counter] = pn;
}
