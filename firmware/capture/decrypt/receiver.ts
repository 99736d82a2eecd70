/** Keys that a capture may be under, and the vaps that try them on its frames. */
import { CryptoDevice } from '../../../crypto/device.ts';
import { swapMichaelKeys } from '../../../crypto/kdf/ptk.ts';
import { FIRST_IGTK, LAST_BIGTK } from '../../../crypto/keys/table.ts';
import type { Key } from '../../../crypto/keys/key.ts';
import { getCipher } from '../../../crypto/ciphers/registry.ts';
import type { Decapped, Demicked, Dropped } from '../../../crypto/frames/results.ts';
import { copySecret, secretsEqual, wipe } from '../../../base/secret.ts';
import type { Vap } from '../../../crypto/vap.ts';
import type { MacAddress } from '../../../wire/mac.ts';

const DATA_CIPHERS = ['ccmp', 'tkip', 'gcmp', 'ccmp-256', 'gcmp-256', 'wep'];
const INTEGRITY_CIPHERS = ['bip-cmac', 'bip-gmac', 'bip-cmac-256', 'bip-gmac-256'];
const TKIP_KEY_LENGTH = 32;
/** TKIP's temporal key alone, which is how Wireshark shows it. */
const BARE_TKIP_LENGTH = 16;
const SHOW_REPLAYS = { showReplays: true };
/** A vap needs an address, which receiving never looks at. */
const LISTENER = '02:00:00:00:00:00';

const device = new CryptoDevice({ offload: 'off' });

interface Installed {
  readonly vap: Vap;
  readonly key: Key;
}

/** One key in a vap of its own, so that each sender under it has its own replay counters. */
export class Receiver {
  readonly origin: CandidateKey;
  /** False for a TKIP key that came without its Michael keys. */
  readonly checksMic: boolean;
  /** Two, until a frame shows which of two Michael keys is the sender's. */
  #readings: Installed[];

  constructor(origin: CandidateKey, readings: Installed[], checksMic: boolean) {
    this.origin = origin;
    this.#readings = readings;
    this.checksMic = checksMic;
  }

  get key(): Key {
    return this.#readings[0]!.key;
  }

  decap(mpdu: Buffer): Decapped | Dropped {
    return this.#readings[0]!.vap.decap({ bytes: mpdu }, SHOW_REPLAYS);
  }

  demic(frame: Decapped): Demicked | Dropped {
    const [first, second] = this.#readings as [Installed, Installed?];
    const result = first.vap.demic(this.checksMic ? frame : { ...frame, michael: 'verified' });
    if (!second) return result;
    const { key } = second;
    const final = result.ok
      ? result
      : second.vap.demic({ ...frame, key, generation: key.generation });
    if (final.ok) {
      this.#readings = [result.ok ? first : second];
      void (result.ok ? second : first).vap.deleteAllKeys();
    }
    return final;
  }

  close(): void {
    for (const { vap } of this.#readings) void vap.deleteAllKeys();
  }
}

interface KeyFacts {
  /** Without it, every cipher that takes a key of this length is tried. */
  readonly cipher?: string | undefined;
  /** Without it, the key serves any key id. */
  readonly index?: number | undefined;
  /** Who sent message 1. Without it, either Michael key may be a sender's. */
  readonly authenticator?: MacAddress | undefined;
}

export class CandidateKey {
  readonly ciphers: readonly string[];
  readonly index: number | undefined;
  readonly #material: Buffer;
  readonly #facts: KeyFacts;
  /** Receivers that no frame has fitted yet: at most one for each cipher, key id and direction. */
  readonly #unproven = new Map<string, Receiver>();

  constructor(material: Uint8Array, facts: KeyFacts = {}) {
    const { cipher, index } = facts;
    const family = (index ?? 0) < FIRST_IGTK ? DATA_CIPHERS : INTEGRITY_CIPHERS;
    const fitting = family.filter(
      (name) =>
        getCipher(name).keyLengths.includes(material.length) ||
        (name === 'tkip' && material.length === BARE_TKIP_LENGTH),
    );
    const named = fitting.filter((name) => name === cipher);
    // The key table refuses higher ids, and zeros for anything but WEP.
    const usable =
      (index ?? 0) <= LAST_BIGTK && (fitting.includes('wep') || material.some(Boolean));
    this.ciphers = usable ? (named.length > 0 ? named : fitting) : [];
    this.index = index;
    this.#material = copySecret(material);
    this.#facts = facts;
  }

  sameAs(other: CandidateKey): boolean {
    return this.index === other.index && secretsEqual(this.#material, other.#material);
  }

  /** Tries a frame. A receiver that it fits passes to the caller, to keep for that sender. */
  async attempt(
    mpdu: Buffer,
    cipher: string,
    index: number,
    sender: MacAddress,
  ): Promise<[Receiver, Decapped | Dropped]> {
    const fromAuthenticator = sender === this.#facts.authenticator;
    const id = `${cipher} ${index} ${String(fromAuthenticator)}`;
    const receiver =
      this.#unproven.get(id) ?? (await this.#install(cipher, index, fromAuthenticator));
    const result = receiver.decap(mpdu);
    if (result.ok) this.#unproven.delete(id);
    else this.#unproven.set(id, receiver);
    return [receiver, result];
  }

  /** One that outlives this one's `close`. */
  copy(): CandidateKey {
    return new CandidateKey(this.#material, this.#facts);
  }

  close(): void {
    for (const receiver of this.#unproven.values()) receiver.close();
    this.#unproven.clear();
    wipe(this.#material);
  }

  async #install(cipher: string, index: number, fromAuthenticator: boolean): Promise<Receiver> {
    const bare = cipher === 'tkip' && this.#material.length < TKIP_KEY_LENGTH;
    const materials: Buffer[] = [];
    if (bare) materials.push(copySecret(this.#material, new Uint8Array(BARE_TKIP_LENGTH)));
    else if (cipher !== 'tkip') materials.push(copySecret(this.#material));
    else {
      // As derived, the key's receive half checks what the supplicant sends.
      if (!fromAuthenticator) materials.push(copySecret(this.#material));
      if (fromAuthenticator || !this.#facts.authenticator)
        materials.push(swapMichaelKeys(this.#material));
    }
    const readings: Installed[] = [];
    for (const material of materials) {
      const vap = device.createVap(LISTENER);
      const key = await vap.installKey({ cipher, index, group: false, transmit: false }, material);
      readings.push({ vap, key });
    }
    wipe(...materials);
    return new Receiver(this, readings, !bare);
  }
}
