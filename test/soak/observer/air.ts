/** Checks every frame that a node puts on the air. */
import { keyIdOf, pnOf } from './ciphers.ts';
import { ethernetOf, isGroup, parseHandshake } from './frame.ts';

const REASSOCIATED = 3;
const AUTHENTICATION = 11;

const follows = (frame, last) =>
  last?.moreFragments &&
  last.tid === frame.tid &&
  last.sequence === frame.sequence &&
  last.fragment + 1 === frame.fragment;

export class AirObserver {
  #report;
  #suite;
  #keyring;
  #taps;
  /** By key, transmitter and PN. */
  #nonces = new Map();
  /** By transmitter and receiver: the keys used so far, and the fragments of the frame under way. */
  #paths = new Map();

  constructor(report, suite, keyring, taps) {
    this.#report = report;
    this.#suite = suite;
    this.#keyring = keyring;
    this.#taps = taps;
  }

  /**
   * Adds what it learns to `frame`: `key`, `keyId` and `pn` if it is protected; `handshake`, or
   * `packet` and `pieces`, if it ends an MSDU.
   */
  see(frame) {
    this.#report.count('checked/frames on the air');
    if (!frame.isData && frame.subtype === AUTHENTICATION) this.#keyring.learnAuthentication(frame);
    if (!frame.isData && frame.subtype <= REASSOCIATED) this.#keyring.learnAssociation(frame);
    if (!frame.isProtected && !frame.hasPayload) return;
    const path = this.#path(frame);
    const plain = frame.isProtected ? this.#open(frame, path) : frame.body;
    if (!plain || !frame.isData) return;

    const last = path.pieces.at(-1)?.frame;
    if (frame.fragment === 0) {
      path.pieces = [];
      if (!frame.isProtected && !parseHandshake(plain)) {
        this.#report.violate('secrecy', `${frame.from} sent data in plaintext`);
      }
    } else if (!follows(frame, last)) {
      return;
    } else if (last.key !== frame.key) {
      this.#report.violate('secrecy', `${frame.from} changed keys between two fragments`);
    }
    path.pieces.push({ frame, plain });
    if (!frame.moreFragments) this.#seeMsdu(frame, path.pieces);
  }

  #open(frame, path) {
    const report = this.#report;
    const opened = this.#keyring.open(frame);
    if (!opened || opened.key.isZero) {
      const which = opened ? 'a zero key' : 'a key that no handshake made';
      return report.violate('secrecy', `${frame.from} sent under ${which}`);
    }
    const { key, plain } = opened;
    Object.assign(frame, { key, keyId: keyIdOf(frame), pn: pnOf(this.#suite, frame) });
    report.count('checked/decrypted by the observer');

    const nonce = `key ${key.number} and PN ${frame.pn} of ${frame.from}`;
    if (this.#nonces.get(nonce)?.equals(frame.body) === false) {
      report.violate('nonce', `${nonce} protect two frames`);
    }
    this.#nonces.set(nonce, frame.body);
    if (path.keys.at(-1) !== key) {
      if (path.keys.includes(key)) {
        report.violate('secrecy', `${frame.from} went back to key ${key.number}`);
      }
      path.keys.push(key);
    }
    return plain;
  }

  #seeMsdu(frame, pieces) {
    const whole = Buffer.concat(pieces.map(({ plain }) => plain));
    const trailer = frame.isProtected ? (this.#suite.michaelLength ?? 0) : 0;
    const msdu = whole.subarray(0, whole.length - trailer);
    frame.pieces = pieces.map((piece) => piece.frame);
    frame.handshake = parseHandshake(msdu);
    if (frame.handshake) return this.#keyring.learnHandshake(frame, frame.handshake);
    frame.packet = this.#taps.identify(ethernetOf(frame, msdu));
    if (!frame.packet) this.#report.violate('delivery', `${frame.from} sent what no host gave it`);
  }

  #path({ from, to }) {
    const name = isGroup(to) ? from : from + to;
    if (!this.#paths.has(name)) this.#paths.set(name, { keys: [], pieces: [] });
    return this.#paths.get(name);
  }
}
