import type { DropReason } from '../../../crypto/frames/results.ts';
import type { TxStatus } from '../../../hal/radio.ts';
import type { FragmentDrop } from './reassembly.ts';

export type RxDrop =
  | DropReason
  | FragmentDrop
  | 'fragment-abandoned'
  | 'duplicate'
  /** Data from a station that is not associated. */
  | 'unknown-peer'
  /** Its To DS and From DS bits do not fit our role. */
  | 'wrong-direction'
  /** Plaintext data on a keyed link. */
  | 'unencrypted'
  /** Data before the handshake has opened the port. */
  | 'unauthorized'
  | 'unprotected-management'
  | 'bad-amsdu'
  /** EAPOL that is not for us. It is never forwarded. */
  | 'foreign-eapol'
  | 'internal-error';

export type TxFailure =
  | DropReason
  | Exclude<TxStatus, 'sent'>
  | 'queue-full'
  /** Given up so that its flow's sender slows down. */
  | 'queue-delay'
  /** No authorized peer has that address, or it left while the frame waited. */
  | 'no-link'
  | 'radio-down'
  /** A station can send only under its own source address. */
  | 'foreign-source'
  | 'foreign-eapol';

export type TxOutcome = 'sent' | TxFailure;
export type Drop = RxDrop | `tx-${TxFailure}`;
