/** A station's authentication and association exchanges (802.11-2020, 11.3). */
import type { Timer } from '../../../base/clock.ts';
import { WavekeyError } from '../../../base/errors.ts';
import { wipe } from '../../../base/secret.ts';
import { buildRates, readComebackTime, WMM_INFORMATION } from '../../../wire/bss-elements.ts';
import { describeStatus, Status } from '../../../wire/codes.ts';
import { buildElement, ElementId } from '../../../wire/elements.ts';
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
import { loadSae } from '../../rsn/sae/load.ts';
import type { SaeStation } from '../../rsn/sae/station.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import type { Stack } from '../stack.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import type { Candidate } from './candidates.ts';
import type { Association, JoinContext } from './link-security.ts';

const RETRY_MS = 400;
const MAX_SENDS = 5;
const MAX_COMEBACKS = 3;
const MAX_COMEBACK_MS = 5000;
const LISTEN_INTERVAL = 10;

interface JoinEvents {
  /** Called from the receive path, since message 1 can be the very next frame. `pmk` is lent. */
  onAssociated?(aid: number, pmk: Buffer | undefined): void;
  onJoined?(association: Association): void;
  onProven?(): void;
  onComeback?(delayMs: number): void;
  onFailed(error: WavekeyError): void;
}

export class Join {
  readonly #stack: Stack;
  readonly #candidate: Candidate;
  readonly #qos: boolean;
  readonly #events: JoinEvents;
  #state: 'idle' | 'authenticating' | 'associating' | 'closed' = 'idle';
  #algorithm: number = Algorithm.open;
  #timer: Timer | undefined;
  #sae: SaeStation | undefined;
  #saePmk: Buffer | undefined;
  #comebacks = 0;

  constructor(
    stack: Stack,
    candidate: Candidate,
    qos: boolean,
    events: JoinEvents,
    _context?: JoinContext,
  ) {
    this.#stack = stack;
    this.#candidate = candidate;
    this.#qos = qos;
    this.#events = events;
  }

  /** `_roamingFrom` is the access point of the same network that we have just left. */
  async start(_roamingFrom?: MacAddress): Promise<void> {
    const { bss, profile, agreement } = this.#candidate;
    const { vap, clock, random, address } = this.#stack;
    const sae = agreement?.akm === 'sae' ? await loadSae() : undefined;
    if (profile.wepKey && this.#state === 'idle') {
      this.#events.onProven?.();
      await vap.installKey({ cipher: 'wep', index: profile.wepKeyIndex }, profile.wepKey);
    }
    if (this.#state !== 'idle') return;
    this.#state = 'authenticating';
    if (!sae || !agreement) {
      this.#authenticate(Algorithm.open, 1);
      return;
    }
    this.#algorithm = Algorithm.sae;
    this.#sae = new sae.SaeStation({
      profile,
      local: address,
      peer: bss.bssid,
      hashToElement: agreement.hashToElement,
      clock,
      random,
      send: (body) => this.#send(Subtype.authentication, body),
      onAccepted: ({ pmk }) => {
        this.#saePmk = pmk;
        this.#associate();
      },
      onFailed: ({ cause, message }) => this.#events.onFailed(new WavekeyError(cause, message)),
    });
    this.#sae.start();
  }

  receive({ subtype, body }: ManagementFrame): void {
    if (this.#state === 'associating' && subtype === Subtype.associationResponse) {
      this.#onAssociationResponse(body);
    } else if (this.#state === 'authenticating' && subtype === Subtype.authentication) {
      const frame = parseAuthentication(body);
      if (frame && this.#sae) this.#sae.receive(frame);
      else if (frame) this.#onAuthentication(frame);
    }
  }

  close(): void {
    this.#state = 'closed';
    this.#timer?.cancel();
    this.#sae?.close();
    wipe(this.#saePmk);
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
      this.#refused('authentication', status);
    } else if (!open && sequence === 2) {
      this.#authenticate(Algorithm.sharedKey, 3, data);
    } else {
      this.#associate();
    }
  }

  #associate(): void {
    const { bss, profile, elements } = this.#candidate;
    const { rates, extendedRates } = buildRates(bss.channel);
    const privacy = profile.security === 'open' ? 0 : Capability.privacy;
    const capabilities = Capability.ess | Capability.shortPreamble | Capability.shortSlot | privacy;
    const body = buildAssociationRequest({ capabilities, listenInterval: LISTEN_INTERVAL }, [
      buildElement(ElementId.ssid, profile.ssid),
      rates,
      extendedRates,
      ...elements,
      ...(this.#qos ? [WMM_INFORMATION] : []),
    ]);
    this.#state = 'associating';
    this.#request('association', Subtype.associationRequest, body);
  }

  #onAssociationResponse(body: Buffer): void {
    const response = parseAssociationResponse(body);
    if (!response) return;
    const comebackTu = response.status === Status.tryLater && readComebackTime(response.elements);
    if (response.status === Status.success) {
      const { aid, elements } = response;
      const pmk = this.#saePmk ?? this.#candidate.profile.psk;
      this.#events.onAssociated?.(aid, pmk);
      this.#events.onJoined?.({ aid, elements, pmk });
      this.close();
    } else if (typeof comebackTu === 'number' && this.#comebacks++ < MAX_COMEBACKS) {
      // The access point is first making sure that our last association is really dead.
      this.#timer?.cancel();
      const delay = Math.min(comebackTu * 1.024, MAX_COMEBACK_MS);
      this.#timer = this.#stack.clock.after(delay, () => this.#associate());
    } else {
      this.#refused('association', response.status);
    }
  }

  #request(name: string, subtype: number, body: Buffer, protect = false): void {
    let sends = 0;
    const attempt = (): void => {
      if (sends++ === MAX_SENDS) {
        const message = `the access point did not answer our ${name} request; check the signal`;
        return this.#events.onFailed(new WavekeyError('timeout', message));
      }
      this.#timer = this.#stack.clock.after(RETRY_MS, attempt);
      this.#send(subtype, body, protect);
    };
    this.#timer?.cancel();
    attempt();
  }

  #refused(name: string, status: number): void {
    const message = `the access point refused ${name}: ${describeStatus(status)}`;
    this.#events.onFailed(new WavekeyError('refused', message));
  }

  #send(subtype: number, body: Buffer, protect = false): void {
    const { bssid } = this.#candidate.bss;
    void this.#stack.transmitter.sendManagement({ subtype, to: bssid, bssid, body, protect });
  }
}
