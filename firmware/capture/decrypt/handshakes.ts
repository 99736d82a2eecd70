/** Learns names and keys from the plaintext of a capture. */
import { temporalKeyLength } from '../../../crypto/kdf/suites.ts';
import { copySecret } from '../../../base/secret.ts';
import { readSsid } from '../../../wire/bss-elements.ts';
import type { CapturedFrame } from '../../../wire/capture/link-layer.ts';
import { otherLinkAddresses } from '../../../wire/capture/multi-link.ts';
import { ETHERTYPE_TDLS, parseTdlsSetup } from '../../../wire/capture/tdls.ts';
import { hasKeyInfo, KeyInfo, parseEapolKey } from '../../../wire/eapol.ts';
import { type Element, parseElements } from '../../../wire/elements.ts';
import {
  ETHERNET_HEADER_LENGTH,
  etherType,
  ETHERTYPE_EAPOL,
  SNAP_LENGTH,
} from '../../../wire/ethernet.ts';
import {
  address3,
  headerLength,
  isAmsdu,
  receiver,
  Subtype,
  subtype,
  transmitter,
} from '../../../wire/header.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import {
  parseAssociationRequest,
  parseAssociationResponse,
  parseBeacon,
} from '../../../wire/management.ts';
import { findRsn } from '../../../wire/rsn.ts';
import { byUrgency, isAboutKeys, isAboutName } from './causes.ts';
import { Derivation } from './derivation.ts';
import { deriveDirectLinkKey } from './direct-link.ts';
import { holdersOf } from './key-archive.ts';
import { Link, type LinkContext } from './link.ts';
import { ethernetFrames } from './msdus.ts';
import { Names, Network, networkTable } from './networks.ts';
import { CandidateKey } from './receiver.ts';
import { RecentMap, SharedRoom } from './recent-map.ts';
import { roamsIn } from './transition.ts';
import type { UserKeys } from './user-keys.ts';

const MAX_LINKS = 4096;
/** Of each kind, for a link. In a merged file, many may come ahead of their other halves. */
const KEPT_MESSAGES = { each: 4, longest: 32, spare: 4096 };
/** Longer EAPOL-Key frames and association requests are not followed. */
export const MAX_MESSAGE_LENGTH = 1024;
/** The fixed fields and the SSID, which comes first. */
const BEACON_START_LENGTH = 46;

export class Handshakes {
  readonly names = new Names();
  readonly networks = networkTable();
  /** How many have verified. */
  followed = 0;
  /** Whether a handshake waits for its network's name. */
  awaitsName = false;
  /** The addresses that multi-link stations have on the links where no handshake runs. */
  readonly otherLinks = new RecentMap<MacAddress, true>(MAX_LINKS);
  onKey: ((holders: string, key: CandidateKey) => void) | undefined;
  readonly #links = new RecentMap<string, Link>(MAX_LINKS, (link) => link.close());
  readonly #context: LinkContext;

  constructor(keys: UserKeys) {
    this.#context = {
      derivation: new Derivation(keys, this.names),
      room: new SharedRoom(KEPT_MESSAGES),
      onKey: (link, key) => this.onKey?.(holdersOf(link.authenticator, link.supplicant), key),
      onSession: (link) => {
        this.followed++;
        this.#networkOf(link).opened = true;
      },
      onGroupKey: (link, key) => {
        const kept = this.#networkOf(link).addGroupKey(key);
        this.onKey?.(holdersOf(link.authenticator), kept);
      },
    };
  }

  links(): Link[] {
    return this.#links.values();
  }

  /** Two in an ad hoc network, where each station is the other's authenticator. */
  linksBetween(a: MacAddress, b: MacAddress): Link[] {
    return [this.#links.get(a + b), this.#links.get(b + a)].filter((link) => link !== undefined);
  }

  /** `whole` is a decrypted or unprotected data frame. */
  onData(whole: Buffer, damaged = false): void {
    const header = headerLength(whole)!;
    if (whole.length < header + SNAP_LENGTH) return;
    const outer = whole.readUInt16BE(header + SNAP_LENGTH - 2);
    if (outer !== ETHERTYPE_EAPOL && outer !== ETHERTYPE_TDLS && !isAmsdu(whole)) return;
    for (const ethernet of ethernetFrames(whole)) {
      const payload = ethernet.subarray(ETHERNET_HEADER_LENGTH);
      const type = etherType(ethernet);
      if (type === ETHERTYPE_EAPOL) this.#onEapol(whole, payload, damaged);
      else if (type === ETHERTYPE_TDLS && !damaged) this.#onTdls(payload);
    }
  }

  onManagement(frame: CapturedFrame, header: number, isDamaged: () => boolean): void {
    const { head } = frame;
    const kind = subtype(head);
    if (kind === Subtype.beacon || kind === Subtype.probeResponse) {
      const start = head.subarray(header, header + BEACON_START_LENGTH);
      this.#learnName(address3(head), parseBeacon(start)?.elements, isDamaged);
    } else if (kind === Subtype.probeRequest) {
      this.#learnName(undefined, parseElements(head.subarray(header)), isDamaged);
    } else if (kind <= Subtype.reassociationResponse && !isDamaged()) {
      this.#onAssociation(head, copySecret(frame.longest.subarray(header, MAX_MESSAGE_LENGTH)));
    }
  }

  /** Goes back to the handshakes that wait for a name. With `guess`, also if they have none. */
  retry(guess = false): void {
    this.awaitsName = false;
    for (const link of this.links()) {
      if (!isAboutName(link.problem)) continue;
      this.#networkOf(link).problem = undefined;
      if (guess || this.names.of(link.authenticator)) link.retry();
      this.#noteProblem(link);
    }
  }

  #onAssociation(frame: Buffer, body: Buffer): void {
    const kind = subtype(frame);
    const [from, to] = [transmitter(frame), receiver(frame)];
    if (kind === Subtype.reassociationResponse) {
      const elements = parseAssociationResponse(body)?.elements ?? [];
      if (roamsIn(elements).length === 0) return;
      const link = this.#link(from, to);
      link.onRoam(elements);
      this.#noteProblem(link);
    } else if (kind !== Subtype.associationResponse) {
      const request = parseAssociationRequest(body, kind === Subtype.reassociationRequest);
      this.#learnName(to, request?.elements, () => false);
      if (!request || !findRsn(request.elements)) return;
      const link = this.#link(to, from);
      link.onAssociationRequest(request.elements);
      this.#noteProblem(link);
    }
  }

  #learnName(
    bssid: MacAddress | undefined,
    elements: Element[] | undefined,
    isDamaged: () => boolean,
  ): void {
    const ssid = elements && readSsid(elements);
    // A hidden network sends an empty name, or zeros.
    if (!ssid?.some(Boolean)) return;
    const known = bssid === undefined ? undefined : this.names.of(bssid);
    if (known?.equals(ssid)) return;
    // From a damaged frame, it only serves as a guess.
    this.names.learn(isDamaged() ? undefined : bssid, ssid);
    if (bssid !== undefined && isAboutName(this.networks.get(bssid)?.problem)) this.retry();
  }

  #onEapol(frame: Buffer, payload: Buffer, damaged: boolean): void {
    const [from, to] = [transmitter(frame), receiver(frame)];
    // Kept outside Buffer's pool, of which each message would keep a whole block alive.
    const message = parseEapolKey(copySecret(payload.subarray(0, MAX_MESSAGE_LENGTH)));
    if (!message || hasKeyInfo(message, KeyInfo.request)) return;
    const link = hasKeyInfo(message, KeyInfo.ack) ? this.#link(from, to) : this.#link(to, from);
    link.onEapolKey(message, damaged);
    this.#noteProblem(link);
    if (link.problem !== 'multi-link' || hasKeyInfo(message, KeyInfo.ack)) return;
    for (const address of otherLinkAddresses(parseElements(message.data))) {
      this.otherLinks.ensure(address, () => true);
    }
  }

  #onTdls(payload: Buffer): void {
    const setup = parseTdlsSetup(payload);
    const cipher = setup && findRsn(setup.elements)?.pairwiseCiphers[0];
    const length = temporalKeyLength(cipher ?? '');
    if (!setup || length === undefined) return;
    const key = new CandidateKey(deriveDirectLinkKey(setup, length), { cipher });
    if (this.#link(setup.initiator, setup.responder).addKey(key)) this.followed++;
  }

  #noteProblem(link: Link): void {
    const { problem } = link;
    if (!isAboutKeys(problem)) return;
    const network = this.#networkOf(link);
    if (!network.problem || byUrgency(problem, network.problem) < 0) network.problem = problem;
    if (isAboutName(problem)) this.awaitsName = true;
  }

  #link(authenticator: MacAddress, supplicant: MacAddress): Link {
    const create = (): Link => new Link(authenticator, supplicant, this.#context);
    return this.#links.ensure(authenticator + supplicant, create);
  }

  #networkOf(link: Link): Network {
    return this.networks.ensure(link.authenticator, () => new Network());
  }
}
