/** A fast transition over the air: four frames and no handshake (IEEE 802.11-2020, 13.5.2, 13.8). */
import { copySecret, secretsEqual, wipe } from '../../../base/secret.ts';
import { micOf, unwrapKey } from '../../../crypto/kdf/eapol-key.ts';
import { deriveFtPtk, derivePmkR1, type NamedKey } from '../../../crypto/kdf/ft.ts';
import { type Ptk, wipePtk } from '../../../crypto/kdf/ptk.ts';
import type { KeySuite } from '../../../crypto/kdf/suites.ts';
import { Status } from '../../../wire/codes.ts';
import { NONCE_LENGTH } from '../../../wire/eapol.ts';
import { type Element, ElementId, findElement, parseElements } from '../../../wire/elements.ts';
import { buildFte, findFte, FTE_MIC_OFFSET, type WrappedKey } from '../../../wire/ft.ts';
import { macBytes } from '../../../wire/mac.ts';
import { Algorithm, type Authentication, buildAuthentication } from '../../../wire/management.ts';
import { withPmkid } from '../../../wire/rsn.ts';
import { offeringPmkid, requestElementsOf, suiteOf } from '../agreement.ts';
import { type Failure, FORGED_BEACON } from '../failure.ts';
import type { Attempt, Exchange, Keying, KeySource } from '../key-source.ts';
import type { DomainKey } from '../memory.ts';
import { bind, confirms } from './domain.ts';

/** The transaction sequence numbers that go into the MIC. */
const Step = { request: 5, response: 6 } as const;
const UNDER_THE_MIC = [
  ElementId.rsn,
  ElementId.mobilityDomain,
  ElementId.fastTransition,
  ElementId.rsnx,
];

/** What the access point's Authentication frame leads to. */
interface Prepared {
  readonly anonce: Buffer;
  readonly r1Holder: Buffer;
  readonly r1: NamedKey;
  readonly ptk: Ptk;
}

export class Transition implements KeySource {
  readonly #attempt: Attempt;
  readonly #suite: KeySuite;
  readonly #r0: DomainKey;
  readonly #tkLength: number;
  readonly #snonce: Buffer;
  #exchange: Exchange | undefined;
  #prepared: Prepared | undefined;

  constructor(attempt: Attempt, r0: DomainKey, tkLength: number) {
    this.#attempt = attempt;
    this.#suite = suiteOf(attempt.agreement)!;
    this.#r0 = { ...r0, key: copySecret(r0.key) };
    this.#tkLength = tkLength;
    this.#snonce = attempt.random(NONCE_LENGTH);
  }

  authenticate(exchange: Exchange): void {
    const { station, mobilityDomain } = this.#attempt.agreement;
    const fte = buildFte({
      elementCount: 0,
      rsnxeUsed: false,
      anonce: Buffer.alloc(NONCE_LENGTH),
      snonce: this.#snonce,
      r0Holder: this.#r0.r0Holder,
      r1Holder: undefined,
    });
    const rsn = withPmkid(station.rsn, this.#r0.name);
    const fields = { algorithm: Algorithm.fastTransition, sequence: 1, status: Status.success };
    this.#exchange = exchange;
    exchange.request(buildAuthentication(fields, rsn, mobilityDomain!.bytes, fte));
  }

  onAuthentication({ algorithm, sequence, status, data }: Authentication): void {
    if (algorithm !== Algorithm.fastTransition || sequence !== 2) return;
    if (status !== Status.success) return this.#exchange?.refused(status);
    const fte = findFte(parseElements(data));
    if (!fte?.r1Holder || !fte.snonce.equals(this.#snonce)) return;
    const { local, peer } = this.#attempt;
    const anonce = Buffer.from(fte.anonce);
    const r1 = derivePmkR1(this.#suite, this.#r0, fte.r1Holder, local);
    const inputs = { authenticator: peer, supplicant: local, anonce, snonce: this.#snonce };
    const ptk = deriveFtPtk(this.#suite, r1.key, inputs, this.#tkLength);
    this.#prepared = { anonce, r1Holder: Buffer.from(fte.r1Holder), r1, ptk };
    this.#exchange?.done();
  }

  elements(): Buffer[] {
    const { anonce, r1Holder, r1 } = this.#prepared!;
    const agreement = offeringPmkid(this.#attempt.agreement, r1.name);
    const rsnxeUsed = agreement.station.rsnx !== undefined;
    const fte = buildFte({
      elementCount: rsnxeUsed ? 4 : 3,
      rsnxeUsed,
      anonce,
      snonce: this.#snonce,
      r0Holder: this.#r0.r0Holder,
      r1Holder,
    });
    const elements = requestElementsOf(agreement, fte);
    this.#mic(Step.request, parseElements(Buffer.concat(elements))).copy(fte, FTE_MIC_OFFSET);
    return elements;
  }

  accept(response: readonly Element[]): Keying | Failure | undefined {
    const { agreement } = this.#attempt;
    const { anonce, r1Holder, r1, ptk } = this.#prepared!;
    const fte = findFte(response);
    if (!fte || !secretsEqual(fte.mic, this.#mic(Step.response, response))) return undefined;
    if (!fte.anonce.equals(anonce) || !fte.snonce.equals(this.#snonce)) return undefined;

    // An access point may leave its RSNXE out, but then says whether its beacon has one.
    const rsnx = findElement(response, ElementId.rsnx)?.bytes;
    const advertised = agreement.accessPoint.rsnx;
    const rsnxFits = rsnx ? advertised?.equals(rsnx) : !fte.rsnxeUsed || advertised !== undefined;
    const holders = { r0Holder: this.#r0.r0Holder, r1Holder };
    if (!rsnxFits || !confirms(response, agreement, r1.name, holders)) return FORGED_BEACON;

    const unwrap = (key?: WrappedKey): { index: number; ipn: number; key: Buffer } | undefined => {
      const plain = key && unwrapKey(ptk.kek, key.wrapped);
      return plain && { index: key.index, ipn: key.pn, key: plain.subarray(0, key.length) };
    };
    const transition = {
      ptk: { kck: copySecret(ptk.kck), kek: copySecret(ptk.kek), tk: copySecret(ptk.tk) },
      groupKeys: { gtk: unwrap(fte.gtk), igtk: unwrap(fte.igtk), bigtk: unwrap(fte.bigtk) },
      rsc: fte.gtk?.pn ?? 0,
      binding: bind(agreement, r1.name, findFte(parseElements(Buffer.from(fte.bytes)))!),
    };
    return { agreement, pmk: r1.key, transition };
  }

  /** The access point may not have got our key from its holder. A full join needs none. */
  givesWay(): boolean {
    return true;
  }

  close(): void {
    wipe(this.#r0.key, this.#prepared?.r1.key);
    wipePtk(this.#prepared?.ptk);
  }

  #mic(step: number, elements: readonly Element[]): Buffer {
    const { local, peer } = this.#attempt;
    const covered = UNDER_THE_MIC.map((id) => {
      const bytes = Buffer.from(findElement(elements, id)?.bytes ?? []);
      if (id !== ElementId.fastTransition) return bytes;
      return bytes.fill(0, FTE_MIC_OFFSET, FTE_MIC_OFFSET + this.#suite.micLength);
    });
    const input = Buffer.concat([macBytes(local), macBytes(peer), Buffer.of(step), ...covered]);
    return micOf(this.#suite, this.#prepared!.ptk.kck, input);
  }
}
