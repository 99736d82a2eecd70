/** An access point's side of authentication and association (802.11-2020, 11.3). */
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
import { loadSae } from '../../rsn/sae/load.ts';
import type { SaeAccessPoint } from '../../rsn/sae/access-point.ts';
import type { SaeResult } from '../../rsn/sae/exchange.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import { SA_QUERY_TIMEOUT_MS } from '../peer-management.ts';
import type { Stack } from '../stack.ts';
import { capabilitiesOf } from './announcer.ts';
import { Authenticated } from './authenticated.ts';
import type { Client } from './client.ts';
import type { Network } from './network.ts';
import type { Roster } from './roster.ts';

export class Admission {
  readonly #stack: Stack;
  readonly #network: Network;
  readonly #roster: Roster;
  readonly #refusesAll: () => boolean;
  readonly #authenticated: Authenticated;
  #sae: SaeAccessPoint | undefined;

  constructor(stack: Stack, network: Network, roster: Roster, refusesAll: () => boolean) {
    this.#stack = stack;
    this.#network = network;
    this.#roster = roster;
    this.#refusesAll = refusesAll;
    this.#authenticated = new Authenticated(stack.clock);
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
      onAccepted: (peer, result) => this.#authenticated.addSae(peer, result),
      onFailed: (peer, { message }) => this.#noticeRefusal(peer, message),
    });
  }

  close(): void {
    this.#sae?.close();
    this.#authenticated.clear();
  }

  /** It never touches an association that is in place: anyone can forge one of these. */
  onAuthentication({ from, body }: ManagementFrame): void {
    const frame = parseAuthentication(body);
    if (!frame) return;
    const { algorithm, sequence } = frame;
    if (algorithm === Algorithm.sae && this.#sae) return this.#sae.receive(from, frame);
    if (sequence !== 1) return;
    const status = algorithm === Algorithm.open ? Status.success : Status.unsupportedAlgorithm;
    if (status === Status.success) this.#authenticated.addOpenSystem(from);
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
    const sae = this.#authenticated.bySae(from);
    const authenticated = sae !== undefined || this.#authenticated.byOpenSystem(from);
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
    let verdict = checkAssociation(advertisement, elements, sae);
    if (!verdict.ok && sae && this.#authenticated.byOpenSystem(from) && !this.#roster.get(from)) {
      // It gave up on WPA3 after SAE, and now tries WPA2.
      verdict = checkAssociation(advertisement, elements, undefined);
    }
    if (!verdict.ok && verdict.status === Status.invalidPmkid) {
      // Routine: it offered a cached PMK, and will now run SAE.
      return void this.#respond(frame, verdict.status, undefined);
    }
    if (!verdict.ok) return refuse(verdict.status, verdict.reason);
    const { agreement } = verdict;
    const secret = agreement?.akm === 'sae' ? sae! : { pmk: profile.psk!, pmkid: undefined };
    const client = this.#roster.add({
      address: from,
      qos: this.#stack.radio.info.qos && hasWmm(elements),
      security: agreement && { agreement, pmk: secret.pmk, pmkid: secret.pmkid },
    });
    this.#authenticated.forget(from);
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
    return transmitter.sendManagement({ subtype, to, bssid: address, body, provoked: true });
  }

  #noticeRefusal(peer: MacAddress, why: string): void {
    this.#stack.notice('join-failed', 'warning', `${peer} did not join: ${why}`, peer);
  }
}
