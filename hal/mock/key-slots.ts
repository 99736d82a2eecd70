/** A mock module's key table, and the cipher work that it does from it. */
import {
  type DataCipherState,
  type DataCipherTemplate,
  KEY_ID_OFFSET,
  KEY_ID_SHIFT,
} from '../../crypto/ciphers/template.ts';
import { ccmp, ccmp256 } from '../../crypto/ciphers/ccmp.ts';
import { gcmp, gcmp256 } from '../../crypto/ciphers/gcmp.ts';
import { tkip } from '../../crypto/ciphers/tkip.ts';
import { wep } from '../../crypto/ciphers/wep.ts';
import type {
  CryptoCapabilities,
  RxFrame,
  RxOffload,
  TxOffload,
} from '../../crypto/driver/hooks.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import {
  headerLength,
  isFragment,
  isGroupAddressed,
  isManagement,
  isProtected,
  priority,
  transmitter,
} from '../../wire/header.ts';
import { canDo } from '../link/ciphers.ts';
import { Result, type SlotKey } from '../link/commands.ts';

/** What the radio takes off a frame that it has decrypted. */
export interface ReceiveStyle {
  /** Strip the cipher header, and either report its packet number or drop replays itself. */
  readonly stripIv?: 'report-pn' | 'check-pn' | undefined;
  /** Default true. */
  readonly stripMic?: boolean | undefined;
  /** Default true. It applies where the radio checks Michael. */
  readonly stripMichael?: boolean | undefined;
}

interface Slot {
  readonly key: SlotKey;
  readonly cipher: DataCipherTemplate;
  readonly state: DataCipherState;
  readonly material: Buffer;
  /** For `check-pn`: by TID, and then for management frames. */
  readonly lastPn: number[];
}

type Heard = RxFrame & { readonly bytes: Buffer };

const MANAGEMENT_COUNTER = 16;
const NOTHING = Buffer.alloc(0);
// Not from the registry: a radio's hardware does not change when a test unregisters a cipher.
const TEMPLATES = new Map(
  [wep, tkip, ccmp, ccmp256, gcmp, gcmp256].map((cipher) => [cipher.name, cipher]),
);

export const ALL_CAPABILITIES: CryptoCapabilities = Object.fromEntries(
  [...TEMPLATES].map(([name, { micLength }]) => [
    name,
    { encrypt: true, decrypt: true, michael: micLength !== undefined },
  ]),
);

export class KeySlots {
  readonly #slots: (Slot | undefined)[];
  readonly #capabilities: CryptoCapabilities;
  readonly #style: ReceiveStyle;

  constructor(count: number, capabilities: CryptoCapabilities, style: ReceiveStyle) {
    this.#slots = Array.from({ length: count }, () => undefined);
    this.#capabilities = capabilities;
    this.#style = style;
  }

  list(): (SlotKey | undefined)[] {
    return this.#slots.map((slot) => slot?.key);
  }

  /** Gives the command's result. */
  set(number: number, key: SlotKey, lent: Buffer): number {
    if (this.delete(number) !== Result.ok) return Result.invalid;
    const cipher = TEMPLATES.get(key.cipher);
    if (!cipher || !canDo(this.#capabilities[key.cipher], key)) return Result.unsupported;
    const sound = cipher.keyLengths.includes(lent.length) && key.index <= 3 && key.generation > 0;
    if (!sound) return Result.invalid;
    const material = copySecret(lent);
    this.#slots[number] = { key, cipher, material, state: cipher.attach(material), lastPn: [] };
    return Result.ok;
  }

  delete(number: number): number {
    if (number >= this.#slots.length) return Result.invalid;
    const slot = this.#slots[number];
    slot?.state.detach();
    wipe(slot?.material);
    this.#slots[number] = undefined;
    return Result.ok;
  }

  clear(): void {
    this.#slots.forEach((_, number) => this.delete(number));
  }

  encrypt(plain: Buffer, offload: TxOffload): Buffer | 'stale-key' | 'refused' {
    const header = headerLength(plain);
    if (header === undefined || !isProtected(plain)) return 'refused';
    const slot = this.#slots[offload.slot];
    if (slot?.key.generation !== offload.generation || !slot.key.encrypt) return 'stale-key';
    if (offload.addMichael && !slot.key.michael) return 'stale-key';
    const { cipher, state } = slot;
    const bodyAt = header + cipher.headerLength;
    const pn = plain.length < bodyAt ? undefined : cipher.readPn(plain, header);
    if (pn === undefined || (offload.addMichael && isFragment(plain))) return 'refused';

    let michael: Buffer = NOTHING;
    if (offload.addMichael && cipher.micLength) {
      const room = Buffer.alloc(cipher.micLength);
      const msdu = Buffer.concat([plain.subarray(0, header), plain.subarray(bodyAt), room]);
      state.enmic?.(msdu, header);
      michael = msdu.subarray(-cipher.micLength);
    }
    const length = plain.length + michael.length + cipher.trailerLength;
    const frame = Buffer.concat([plain, michael], length);
    state.encrypt(frame, header, pn);
    return frame;
  }

  /** The frame as it goes up to the host; undefined for a replay under `check-pn`. */
  decrypt(frame: Buffer): Heard | undefined {
    const header = headerLength(frame);
    if (header === undefined || !isProtected(frame)) return { bytes: frame };
    for (const [number, slot] of this.#slots.entries()) {
      if (!slot || !opens(slot, frame, header)) continue;
      const { cipher, state } = slot;
      const pn = cipher.readPn(frame, header);
      if (pn === undefined) continue;
      const msdu = Buffer.allocUnsafe(frame.length - cipher.headerLength - cipher.trailerLength);
      if (!state.decrypt(frame, header, pn, msdu.subarray(header))) continue;
      frame.copy(msdu, 0, 0, header);
      return this.#present(number, frame, msdu, header, pn);
    }
    return { bytes: frame };
  }

  #present(
    number: number,
    frame: Buffer,
    msdu: Buffer,
    header: number,
    pn: number,
  ): Heard | undefined {
    const { key, cipher, state, lastPn } = this.#slots[number]!;
    const { stripIv, stripMic = true, stripMichael = true } = this.#style;
    const micLength = cipher.micLength ?? 0;
    let michael: RxOffload['michael'];
    if (key.michael && micLength && !isFragment(frame) && msdu.length >= header + micLength) {
      const good = stripMichael ? 'stripped' : 'verified';
      michael = state.demic?.(msdu, header) ? good : 'failed';
    }
    const numbering = cipher.staticKey ? undefined : stripIv;
    if (numbering === 'check-pn') {
      const counter = isManagement(frame) ? MANAGEMENT_COUNTER : priority(frame);
      if (pn <= (lastPn[counter] ?? 0)) return undefined;
      if (michael !== 'failed') lastPn[counter] = pn;
    }
    return {
      bytes: Buffer.concat([
        frame.subarray(0, header + (stripIv ? 0 : cipher.headerLength)),
        msdu.subarray(header, msdu.length - (michael === 'stripped' ? micLength : 0)),
        stripMic ? NOTHING : frame.subarray(-cipher.trailerLength),
      ]),
      offload: {
        slot: number,
        generation: key.generation,
        ivStripped: stripIv !== undefined,
        pn: numbering === 'report-pn' ? pn : undefined,
        pnChecked: numbering === 'check-pn',
        micStripped: stripMic,
        michael,
      },
    };
  }
}

/** Whether a slot is worth trying on a protected frame. */
function opens({ key, cipher }: Slot, frame: Buffer, header: number): boolean {
  if (!key.decrypt || frame.length < header + cipher.headerLength + cipher.trailerLength) {
    return false;
  }
  if (frame[header + KEY_ID_OFFSET]! >> KEY_ID_SHIFT !== key.index) return false;
  if (key.peer === undefined) return isGroupAddressed(frame) || cipher.staticKey !== undefined;
  return !isGroupAddressed(frame) && key.peer === transmitter(frame);
}
