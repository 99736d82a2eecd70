/** An access point's side of authentication and association (802.11-2020, 11.3). */
import { wipe } from '../../../base/secret.ts';
import { buildComebackTime, readSsid } from '../../../wire/bss-elements.ts';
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
import { Grants } from '../../rsn/grants.ts';
import { loadSae, preloadFor } from '../../rsn/load.ts';
import type { SaeAccessPoint } from '../../rsn/sae/access-point.ts';
import type { SaeResult } from '../../rsn/sae/exchange.ts';
import { ownAbilities, readAbilities, shareAbilities } from '../abilities.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import { SA_QUERY_TIMEOUT_MS } from '../peer-management.ts';
import type { Stack } from '../stack.ts';
import { capabilitiesOf, responseElements } from './announcer.ts';
import { Authenticated } from './authenticated.ts';
import type { Client } from './client.ts';
import type { Network } from './network.ts';
import type { Roster } from './roster.ts';

/** The station will now run SAE, or try its next OWE group. */
const ROUTINE_REFUSALS: readonly number[] = [Status.invalidPmkid, Status.unsupportedGroup];

export class Admission {
  readonly #stack: Stack;
  readonly #network: Network;
  readonly #roster: Roster;
  readonly #refusesAll: () => boolean;
  readonly #authenticated: Authenticated;
  readonly #grants: Grants;
  /** What a repeat of the association response must hold again. */
  readonly #granted = new WeakMap<Client, Buffer[]>();
  #sae: SaeAccessPoint | undefined;

  constructor(stack: Stack, network: Network, roster: Roster, refusesAll: () => boolean) {
    this.#stack = stack;
    this.#network = network;
    this.#roster = roster;
    this.#refusesAll = refusesAll;
    this.#authenticated = new Authenticated(stack.clock);
    this.#grants = new Grants(network, stack);
  }

  async start(): Promise<void> {
    const { profile, advertisement, antiCloggingThreshold } = this.#network;
    const loading = preloadFor(advertisement.policy?.akms.at(-1));
    if (loading) await loading;
    if (!advertisement.sae) return;
    const { address, clock, random } = this.#stack;
    const { SaeAccessPoint } = loadSae();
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
    this.#grants.close();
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
    const { profile, channel, maxStations } = this.#network;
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
    let verdict = this.#grants.decide(from, elements, sae);
    if (!verdict.ok && sae && this.#authenticated.byOpenSystem(from) && !this.#roster.get(from)) {
      // It gave up on WPA3 after SAE, and now tries WPA2.
      verdict = this.#grants.decide(from, elements);
    }
    // Too busy for OWE. Unanswered, a station asks again by itself.
    if (!verdict.ok && verdict.status === Status.tryLater) return;
    if (!verdict.ok && ROUTINE_REFUSALS.includes(verdict.status)) {
      return void this.#respond(frame, verdict.status, undefined);
    }
    if (!verdict.ok) return refuse(verdict.status, verdict.reason);
    const { security } = verdict;
    const own = ownAbilities(this.#stack.radio.info, channel, security?.agreement.pairwiseCipher);
    const abilities = shareAbilities(own, readAbilities(elements));
    const client = this.#roster.add({
      address: from,
      abilities,
      signalDbm: frame.signalDbm,
      security,
    });
    wipe(security?.pmk);
    this.#granted.set(client, verdict.elements);
    this.#authenticated.forget(from);
    client.start(this.#respond(frame, Status.success, client));
  }

  #respond(
    request: ManagementFrame,
    status: number,
    client: Client | undefined,
    ...more: Buffer[]
  ): Promise<unknown> {
    const fields = { capabilities: capabilitiesOf(this.#network), status, aid: client?.aid ?? 0 };
    const others = [...((client && this.#granted.get(client)) ?? []), ...more];
    const body = buildAssociationResponse(
      fields,
      responseElements(
        this.#network,
        client?.peer.abilities,
        this.#roster.hasLegacyStation,
        others,
      ),
    );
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
