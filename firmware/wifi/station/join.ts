/** A station's authentication and association exchanges (802.11-2020, 11.3). */
import type { Timer } from '../../../base/clock.ts';
import { WavekeyError } from '../../../base/errors.ts';
import { readComebackTime } from '../../../wire/bss-elements.ts';
import { Status } from '../../../wire/codes.ts';
import { buildElement, ElementId } from '../../../wire/elements.ts';
import { STATION_CAPABILITIES } from '../../../wire/extended-capabilities.ts';
import { Subtype } from '../../../wire/header.ts';
import {
  Algorithm,
  type Authentication,
  buildAssociationRequest,
  buildAuthentication,
  Capability,
  parseAssociationResponse,
  parseAuthentication,
} from '../../../wire/management.ts';
import type { KeySource } from '../../rsn/key-source.ts';
import { keySources } from '../../rsn/key-sources.ts';
import { preloadFor } from '../../rsn/load.ts';
import { type Abilities, requestElements } from '../abilities.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import type { Stack } from '../stack.ts';
import { explainStatus } from './advice.ts';
import type { Candidate } from './candidates.ts';
import type { Association, JoinContext } from './link-security.ts';

const RETRY_MS = 400;
const MAX_SENDS = 5;
/** For a shortcut, so that a roam still has time for the long way. */
const MAX_SHORTCUT_SENDS = 2;
const MAX_COMEBACKS = 3;
/** For all of them together. */
const MAX_COMEBACK_MS = 15_000;
const LISTEN_INTERVAL = 10;

interface JoinEvents {
  /** Called from the receive path, since message 1 can be the very next frame. */
  onJoined(association: Association): void;
  /** With WEP only, before its key goes in: nothing will ever prove it. */
  onProven?(): void;
  onComeback?(delayMs: number): void;
  onFailed(error: WavekeyError): void;
}

export class Join {
  readonly #stack: Stack;
  readonly #candidate: Candidate;
  readonly #abilities: Abilities;
  readonly #events: JoinEvents;
  readonly #previous: JoinContext['previous'];
  /** Both undefined on a network without a handshake. */
  readonly #sources: Iterator<KeySource, undefined> | undefined;
  #source: KeySource | undefined;
  #state: 'idle' | 'authenticating' | 'associating' | 'closed' = 'idle';
  #algorithm: number = Algorithm.open;
  #timer: Timer | undefined;
  #comebacks = 0;
  #waitedMs = 0;

  constructor(
    stack: Stack,
    candidate: Candidate,
    abilities: Abilities,
    events: JoinEvents,
    { memory, previous }: JoinContext,
  ) {
    const { bss, profile, agreement } = candidate;
    const { clock, random, address: local } = stack;
    this.#stack = stack;
    this.#candidate = candidate;
    this.#abilities = abilities;
    this.#events = events;
    this.#previous = previous;
    const attempt = agreement && { profile, agreement, clock, random, local, peer: bss.bssid };
    this.#sources = attempt && keySources(attempt, memory.of(profile), previous !== undefined);
  }

  async start(): Promise<void> {
    const { wepKey, wepKeyIndex } = this.#candidate.profile;
    const loading = preloadFor(this.#candidate.agreement?.akm);
    if (loading) await loading;
    if (wepKey && this.#state === 'idle') {
      this.#events.onProven?.();
      await this.#stack.vap.installKey({ cipher: 'wep', index: wepKeyIndex }, wepKey);
    }
    if (this.#state === 'idle') this.#begin(this.#sources?.next().value);
  }

  receive({ subtype, body }: ManagementFrame): void {
    const isResponse =
      subtype === Subtype.associationResponse || subtype === Subtype.reassociationResponse;
    if (this.#state === 'associating' && isResponse) {
      this.#onAssociationResponse(body);
    } else if (this.#state === 'authenticating' && subtype === Subtype.authentication) {
      const frame = parseAuthentication(body);
      if (frame && this.#source?.onAuthentication) this.#source.onAuthentication(frame);
      else if (frame) this.#onAuthentication(frame);
    }
  }

  close(): void {
    this.#state = 'closed';
    this.#timer?.cancel();
    this.#source?.close?.();
  }

  #begin(source: KeySource | undefined): void {
    this.#timer?.cancel();
    this.#source?.close?.();
    this.#source = source;
    this.#state = 'authenticating';
    if (!source?.authenticate) return this.#authenticate(Algorithm.open, 1);
    source.authenticate({
      send: (body) => this.#send(Subtype.authentication, body),
      request: (body) => this.#request('authentication', Subtype.authentication, body),
      done: () => this.#associate(),
      refused: (status) => this.#giveUp('authentication', status),
      fail: ({ cause, message }) => this.#fail(cause, message),
    });
  }

  #authenticate(algorithm: number, sequence: number, ...data: Buffer[]): void {
    this.#algorithm = algorithm;
    const body = buildAuthentication({ algorithm, sequence, status: Status.success }, ...data);
    // Shared-key authentication proves the key by sending the challenge back under WEP.
    this.#request('authentication', Subtype.authentication, body, data.length > 0);
  }

  #onAuthentication({ algorithm, sequence, status, data }: Authentication): void {
    if (algorithm !== this.#algorithm || sequence % 2 !== 0) return;
    const open = algorithm === Algorithm.open;
    if (status === Status.unsupportedAlgorithm && open && this.#candidate.profile.wepKey) {
      this.#authenticate(Algorithm.sharedKey, 1);
    } else if (status !== Status.success) {
      this.#giveUp('authentication', status);
    } else if (!open && sequence === 2) {
      this.#authenticate(Algorithm.sharedKey, 3, data);
    } else {
      this.#associate();
    }
  }

  #associate(): void {
    const { bss, profile } = this.#candidate;
    const privacy = profile.security === 'open' ? 0 : Capability.privacy;
    const capabilities = Capability.ess | Capability.shortPreamble | Capability.shortSlot | privacy;
    const currentAp = this.#previous?.bssid;
    const others = [STATION_CAPABILITIES, ...(this.#source?.elements() ?? [])];
    const body = buildAssociationRequest(
      { capabilities, listenInterval: LISTEN_INTERVAL, currentAp },
      [
        buildElement(ElementId.ssid, bss.ssid),
        ...requestElements(this.#abilities, bss.channel, others),
      ],
    );
    this.#state = 'associating';
    this.#request(
      'association',
      currentAp ? Subtype.reassociationRequest : Subtype.associationRequest,
      body,
    );
  }

  #onAssociationResponse(body: Buffer): void {
    const response = parseAssociationResponse(body);
    if (!response) return;
    const { status, aid, elements } = response;
    const comebackTu = status === Status.tryLater ? readComebackTime(elements) : undefined;
    if (comebackTu !== undefined) return this.#comeBack(comebackTu * 1.024);
    if (status !== Status.success) return this.#giveUp('association', status);
    const keying = this.#source?.accept(elements);
    if (this.#source && !keying) return;
    if (keying && 'cause' in keying) return this.#fail(keying.cause, keying.message);
    this.#events.onJoined({ aid, elements, keying });
    this.close();
  }

  /** The access point is first making sure that our last association is really dead. */
  #comeBack(delayMs: number): void {
    this.#timer?.cancel();
    this.#waitedMs += delayMs;
    if (this.#comebacks++ === MAX_COMEBACKS || this.#waitedMs > MAX_COMEBACK_MS) {
      const message =
        `the access point tells us to come back in ${Math.ceil(delayMs / 1000)} s (status 30), ` +
        'as one does that still holds our last association: wait that long, restart it, or ' +
        'shorten its association comeback time (SA Query timeout)';
      return this.#fail('refused', message);
    }
    this.#source?.onComeback?.();
    this.#events.onComeback?.(delayMs);
    if (this.#state === 'closed') return;
    this.#timer = this.#stack.clock.after(delayMs, () => this.#associate());
  }

  #request(name: string, subtype: number, body: Buffer, protect = false): void {
    const maxSends = this.#source?.givesWay?.(undefined) ? MAX_SHORTCUT_SENDS : MAX_SENDS;
    let sends = 0;
    const attempt = (): void => {
      if (sends++ === maxSends) return this.#giveUp(name, undefined);
      this.#timer = this.#stack.clock.after(RETRY_MS, attempt);
      this.#send(subtype, body, protect);
    };
    this.#timer?.cancel();
    attempt();
  }

  /** After a refusal or, without a `status`, silence. Another source of keys may yet get us in. */
  #giveUp(name: string, status: number | undefined): void {
    const next = this.#source?.givesWay?.(status) && this.#sources?.next().value;
    if (next) {
      this.#begin(next);
    } else if (status === undefined) {
      this.#fail(
        'timeout',
        `the access point did not answer our ${name} request; check the signal`,
      );
    } else if (status === Status.unsupportedGroup && this.#candidate.agreement?.akm === 'owe') {
      const advice = 'enable group 19 on it, or check `owe_groups`';
      this.#fail('refused', `the access point has none of our OWE groups: ${advice}`);
    } else {
      this.#fail('refused', `the access point refused ${name}: ${explainStatus(status)}`);
    }
  }

  #fail(code: string, message: string): void {
    this.#events.onFailed(new WavekeyError(code, message));
  }

  #send(subtype: number, body: Buffer, protect = false): void {
    const { bssid } = this.#candidate.bss;
    void this.#stack.transmitter.sendManagement({ subtype, to: bssid, bssid, body, protect });
  }
}
