/** The template that a cipher registers. Key choice, packet numbers and replay are not its job. */
import type { RandomSource } from '../../base/random.ts';

/** The two events of the man page, bound to one key. `frame` starts with its MAC header. */
export interface CipherEvents {
  notifyReplayFailure(frame: Uint8Array, pn: number): void;
  /** Only for a frame that decrypted: on a TKIP link, two of these start countermeasures. */
  notifyMichaelFailure(frame: Uint8Array): void;
}

interface CipherTemplate<State> {
  /** Lower-case letters, digits and hyphens. */
  readonly name: string;
  /** The lengths of key material that it takes, in bytes. A handshake makes the first. */
  readonly keyLengths: readonly number[];
  /**
   * A vendor's suite selector, the OUI and then the type, as in `0x02_00_00_01`. With one, a
   * handshake can negotiate the cipher. The built-in ciphers have the standard's, and no `suite`.
   */
  readonly suite?: number | undefined;
  /** The width of its packet numbers, 8 to 48. Default 48. */
  readonly pnBits?: number | undefined;
  /**
   * Makes one key's private state. `material` and `events` stay valid until that state is
   * detached. The framework always passes `events`.
   */
  attach(material: Buffer, events?: CipherEvents): State;
}

/** Encrypts frame bodies. A protected frame is: MAC header, cipher header, body, trailer. */
export interface DataCipherTemplate extends CipherTemplate<DataCipherState> {
  readonly kind: 'data';
  /** At least 4: the top two bits of its fourth octet are the key id. */
  readonly headerLength: number;
  readonly trailerLength: number;
  /** A MIC over the whole MSDU, such as Michael. It needs `enmic` and `demic` in the state. */
  readonly micLength?: number;
  /** Whether unicast management frames may use it. */
  readonly protectsManagement?: boolean;
  /** Present only for a cipher like WEP, whose one key is shared and has no replay protection. */
  readonly staticKey?: StaticKeyIvs;
  /** The drop reason when the trailer does not verify. Default `bad-mic`. */
  readonly failure?: 'bad-mic' | 'bad-icv';
  writeHeader(frame: Buffer, at: number, pn: number, keyIndex: number): void;
  /** Undefined if the cipher header is malformed. */
  readPn(frame: Buffer, at: number): number | undefined;
}

export interface StaticKeyIvs {
  firstIv(random: RandomSource): number;
  nextIv(iv: number): number;
}

export interface DataCipherState {
  /** In place. Both headers are written, and `frame` ends with room for the trailer. */
  encrypt(frame: Buffer, headerLength: number, pn: number): void;
  /** Fills `plaintext`, and says whether the trailer verified. It leaves `frame` alone. */
  decrypt(frame: Buffer, headerLength: number, pn: number, plaintext: Buffer): boolean;
  /** Fills the last `micLength` bytes of a frame that has no cipher header. */
  enmic?(frame: Buffer, headerLength: number): void;
  /** Checks the last `micLength` bytes of a frame that has no cipher header. */
  demic?(frame: Buffer, headerLength: number): boolean;
  /** Called once, when the key is deleted or replaced. Wipe every secret here. */
  detach(): void;
}

/** Authenticates group-addressed management frames, as BIP does. */
export interface IntegrityCipherTemplate extends CipherTemplate<IntegrityCipherState> {
  readonly kind: 'integrity';
  readonly micLength: number;
}

export interface IntegrityCipherState {
  /** At least `micLength` bytes over `message`. `nonce` is the transmitter and the IPN. */
  mic(message: Buffer, nonce: Buffer): Buffer;
  detach(): void;
}

export type Cipher = DataCipherTemplate | IntegrityCipherTemplate;
export type CipherState = DataCipherState | IntegrityCipherState;

export const MAX_PN_BITS = 48;
export const MAX_PN = 2 ** MAX_PN_BITS - 1;
export const lastPnOf = ({ pnBits }: Cipher): number =>
  pnBits === undefined ? MAX_PN : 2 ** pnBits - 1;
/** The longest frame that the framework takes. The standard's longest MPDU has 11,454 bytes. */
export const MAX_FRAME_LENGTH = 16_384;
/** The octet of every cipher header that holds the key id. */
export const KEY_ID_OFFSET = 3;
export const KEY_ID_SHIFT = 6;
export const EXTENDED_IV = 0x20;
