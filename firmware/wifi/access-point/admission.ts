/** An access point's side of authentication and association (802.11-2020, 11.3). */
import { wipe } from '../../../crypto/secret.ts';
import {
  buildComebackTime,
  buildRates,
  hasWmm,
  readSsid,
  WMM_PARAMETERS,
} from '../../../wire/bss-elements.ts';
import { Reason, Status } from '../../../wire/codes.ts';
import type { Element } from '../../../wire/elements.ts';
import { Subtype } from '../../../wire/header.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import {
  Algorithm,
  buildAssociationResponse,
  buildAuthentication,
  buildReason,
  parseAssociationRequest,
  parseAuthentication,
} from '../../../wire/management.ts';
import { checkAssociation } from '../../rsn/advertisement.ts';
import { loadSae } from '../../rsn/load-sae.ts';
import type { SaeAccessPoint } from '../../rsn/sae-access-point.ts';
import type { SaeResult } from '../../rsn/sae-exchange.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import { SA_QUERY_TIMEOUT_MS } from '../peer-management.ts';
import type { Stack } from '../stack.ts';
import { capabilitiesOf } from './announcer.ts';
import type { Client } from './client.ts';
import type { Network } from './network.ts';
import type { Roster } from './roster.ts';

/** Stations that have authenticated and not yet associated. The oldest makes way. */
export const MAX_AUTHENTICATED = 256;

export class Admission {
  readonly #stack: Stack;
  readonly #network: Network;
  readonly #roster: Roster;
  readonly #refusesAll: () => boolean;
  /** Open System, which anyone can do, has a table of its own so that it cannot push out SAE. */
  readonly #open = new Set<MacAddress>();
  readonly #proven = new Map<MacAddress, SaeResult>();
  #sae: SaeAccessPoint | undefined;

  constructor(stack: Stack, network: Network, roster: Roster, refusesAll: () => boolean) {
    this.#stack = stack;
    this.#network = network;
    this.#roster = roster;
    this.#refusesAll = refusesAll;
  }

  async start(): Promise<void> {
    const { profile, advertisement, antiCloggingThreshold } = this.#network;
    if (!advertisement.sae) return;
    const { address, clock, random } = this.#stack;
    const { SaeAccessPoint } = await loadSae();
    this.#sae = new SaeAccessPoint({
      profile,
      local: address,
      clock,
      random,
      antiCloggingThreshold,
      send: (peer, body) => void this.#answer(peer, Subtype.authentication, body),
      onAccepted: (peer, result) => {
        this.#forget(peer);
        if (this.#proven.size === MAX_AUTHENTICATED)
          this.#forget(this.#proven.keys().next().value!);
        this.#proven.set(peer, result);
      },
      onFailed: (peer, { message }) => this.#noticeRefusal(peer, message),
    });
  }

  close(): void {
    this.#sae?.close();
    for (const peer of this.#proven.keys()) this.#forget(peer);
  }

  /** It never touches an association that is in place: anyone can forge one of these. */
  onAuthentication({ from, body }: ManagementFrame): void {
    const frame = parseAuthentication(body);
    if (!frame) return;
    const { algorithm, sequence } = frame;
    if (algorithm === Algorithm.sae && this.#sae) return this.#sae.receive(from, frame);
    if (sequence !== 1) return;
    const status = algorithm === Algorithm.open ? Status.success : Status.unsupportedAlgorithm;
    if (status === Status.success) {
      this.#open.delete(from);
      if (this.#open.size === MAX_AUTHENTICATED) this.#open.delete(this.#open.keys().next().value!);
      this.#open.add(from);
    }
    void this.#answer(
      from,
      Subtype.authentication,
      buildAuthentication({ algorithm, sequence: 2, status }),
    );
  }

  onAssociationRequest(frame: ManagementFrame): void {
    const { from, subtype } = frame;
    const request = parseAssociationRequest(frame.body, subtype === Subtype.reassociationRequest);
    if (!request) return;
    const present = this.#roster.get(from);
    const sae = this.#proven.get(from);
    const authenticated = sae !== undefined || this.#open.has(from);
    if (!authenticated && !present) return this.turnAway(from, Reason.notAuthenticated);
    if (present && !authenticated && !(present.authenticator && present.peer.authorized)) {
      // Our answer was lost or slow. Starting over would cross two handshakes.
      return void this.#respond(frame, Status.success, present);
    }
    if (present?.peer.protectsManagement && !sae) {
      // Unless the old association turns out dead, this request is a forgery (11.3.5.3).
      present.management.query(() => this.#roster.remove(present, 'it lost its keys'));
      const comeback = buildComebackTime(Math.ceil(SA_QUERY_TIMEOUT_MS * 1.1));
      return void this.#respond(frame, Status.tryLater, undefined, comeback);
    }
    this.#decide(frame, request.elements, sae);
  }

  /** Tells a station that believes it is in a later state than it is. */
  turnAway(peer: MacAddress, reason: number): void {
    void this.#answer(peer, Subtype.deauthentication, buildReason(reason));
  }

  #decide(frame: ManagementFrame, elements: Element[], sae: SaeResult | undefined): void {
    const { from } = frame;
    const { profile, advertisement, maxStations } = this.#network;
    const refuse = (status: number, why: string): void => {
      void this.#respond(frame, status, undefined);
      this.#noticeRefusal(from, why);
    };
    if (!readSsid(elements)?.equals(profile.ssid))
      return refuse(Status.unspecified, 'it asked for another SSID');
    if (this.#refusesAll()) return refuse(Status.unspecified, 'TKIP countermeasures are in force');
    if (this.#roster.size >= maxStations && !this.#roster.get(from)) {
      return refuse(Status.tooManyStations, `all ${maxStations} places are taken`);
    }
    const verdict = checkAssociation(advertisement, elements, sae);
    if (!verdict.ok) return refuse(verdict.status, verdict.reason);
    const { agreement } = verdict;
    const secret = agreement?.akm === 'sae' ? sae! : { pmk: profile.psk!, pmkid: undefined };
    const client = this.#roster.add({
      address: from,
      qos: this.#stack.radio.info.qos && hasWmm(elements),
      security: agreement && { agreement, pmk: secret.pmk, pmkid: secret.pmkid },
    });
    this.#forget(from);
    client.start(this.#respond(frame, Status.success, client));
  }

  #respond(
    request: ManagementFrame,
    status: number,
    client: Client | undefined,
    ...more: Buffer[]
  ): Promise<unknown> {
    const { channel, advertisement } = this.#network;
    const { rates, extendedRates } = buildRates(channel, advertisement.rateSelectors);
    const fields = { capabilities: capabilitiesOf(this.#network), status, aid: client?.aid ?? 0 };
    const wmm = client?.peer.qos ? [WMM_PARAMETERS] : [];
    const body = buildAssociationResponse(fields, [rates, extendedRates, ...more, ...wmm]);
    // Each response's subtype is one more than its request's.
    return this.#answer(request.from, request.subtype + 1, body);
  }

  #answer(to: MacAddress, subtype: number, body: Buffer): Promise<unknown> {
    const { transmitter, address } = this.#stack;
    return transmitter.sendManagement({ subtype, to, bssid: address, body, toStranger: true });
  }

  #noticeRefusal(peer: MacAddress, why: string): void {
    this.#stack.notice('join-failed', 'warning', `${peer} did not join: ${why}`, peer);
  }

  #forget(peer: MacAddress): void {
    wipe(this.#proven.get(peer)?.pmk);
    this.#proven.delete(peer);
    this.#open.delete(peer);
  }
}
