/** The keys of one association of a station: where its PMK comes from, and its handshakes. */
import { copySecret, wipe } from '../../../base/secret.ts';
import { derivePmkid } from '../../../crypto/kdf/ptk.ts';
import { Reason } from '../../../wire/codes.ts';
import { isEapPacket, keyMessage, parseEapolKey } from '../../../wire/eapol.ts';
import { type Element, parseElements } from '../../../wire/elements.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { AKMS, suiteOf } from '../../rsn/agreement.ts';
import type { EapFailureCode } from '../../rsn/eap/failure.ts';
import type { EapPeer } from '../../rsn/eap/peer.ts';
import type { Failure } from '../../rsn/failure.ts';
import type { Attempt, Keying } from '../../rsn/key-source.ts';
import { loadEap, loadFt } from '../../rsn/load.ts';
import type { DomainKey, SecurityMemory } from '../../rsn/memory.ts';
import type { Pmksa } from '../../rsn/pmksa-cache.ts';
import { Supplicant } from '../../rsn/supplicant.ts';
import { bindingBits } from '../../rsn/transition-disable.ts';
import type { Peer } from '../datapath/peer.ts';
import type { Stack } from '../stack.ts';
import type { Candidate } from './candidates.ts';

const PMK_LENGTH = 32;

/** What a successful `Join` hands over. */
export interface Association {
  readonly aid: number;
  /** Of the association response. */
  readonly elements: readonly Element[];
  /** Undefined on a network without a handshake. */
  readonly keying: Keying | undefined;
}

/** What an attempt to join knows of earlier ones. */
export interface JoinContext {
  readonly memory: SecurityMemory;
  /** In a roam within one network, the access point that we are leaving. */
  readonly previous?: { readonly bssid: MacAddress } | undefined;
}

interface LinkSecurityEvents {
  /** Once, when the access point has proved the key, and before any key is installed. */
  onProven?(): void;
  /** Once, when data may pass. On a network without a handshake, that is within `start`. */
  onAuthorized(): void;
  onFailed(failure: Failure): void;
}

export class LinkSecurity {
  readonly #stack: Stack;
  readonly #candidate: Candidate;
  readonly #peer: Peer;
  readonly #events: LinkSecurityEvents;
  readonly #memory: SecurityMemory;
  readonly #roaming: boolean;
  #supplicant: Supplicant | undefined;
  #eap: EapPeer | undefined;
  /** Kept for later associations, once a handshake has shown that the access point has it too. */
  #unproven: { pmksa?: Pmksa; domainKey?: DomainKey } = {};

  constructor(
    stack: Stack,
    candidate: Candidate,
    peer: Peer,
    events: LinkSecurityEvents,
    context: JoinContext,
  ) {
    this.#stack = stack;
    this.#candidate = candidate;
    this.#peer = peer;
    this.#events = events;
    this.#memory = context.memory;
    this.#roaming = context.previous !== undefined;
  }

  start({ keying, elements }: Association): void {
    const { profile } = this.#candidate;
    if (!keying) {
      if (!profile.wepKey) this.#events.onProven?.();
      return this.#events.onAuthorized();
    }
    const { agreement, pmk, pmkid, transition } = keying;
    const { clock, random, address: local } = this.#stack;
    const attempt = { profile, agreement, clock, random, local, peer: this.#peer.address };
    const response = parseElements(Buffer.concat(elements.map(({ bytes }) => bytes)));
    const supplicant = (this.#supplicant = this.#newSupplicant(attempt, pmk?.length));
    if (AKMS[agreement.akm].method === 'eap') this.#eap = this.#newEapPeer(attempt, response);
    if (pmk && transition) {
      supplicant.setPmk(pmk, transition.binding);
      supplicant.resume(transition);
    } else if (pmk) {
      this.#use(attempt, response, pmk, pmkid);
    } else {
      this.#eap?.start();
    }
  }

  receive(eapol: Buffer, wasProtected: boolean): void {
    // Anyone can send plaintext, and an EAP-Failure would end the link.
    const mayBeForged = this.#supplicant?.hasKeys === true && !wasProtected;
    if (isEapPacket(eapol)) {
      if (!mayBeForged) this.#eap?.receive(eapol);
      return;
    }
    const key = this.#eap && !mayBeForged ? parseEapolKey(eapol) : undefined;
    if (key && keyMessage(key) === 'message-1') this.#eap?.keyHandshakeBegan();
    this.#supplicant?.receive(eapol, wasProtected);
  }

  /** Explains why the access point sent us away with `reason`, if the keys do. Ask before `close`. */
  diagnose(reason: number): Failure | undefined {
    return this.#supplicant?.diagnose(reason);
  }

  requestRekey(): void {
    this.#supplicant?.requestRekey();
  }

  /** Resolves once the report has left. */
  async reportMichaelFailure(pairwise: boolean): Promise<void> {
    await this.#supplicant?.reportMichaelFailure(pairwise);
  }

  /** Stops timers and wipes secrets. The caller deletes the installed keys. */
  close(): void {
    this.#eap?.stop();
    this.#supplicant?.close();
    // If it came from the cache, it must not fail us a second time.
    if (this.#unproven.pmksa) {
      this.#memory.of(this.#candidate.profile).pmksas.forget(this.#peer.address);
    }
    this.#dropUnproven();
  }

  #newSupplicant(attempt: Attempt, pmkLength: number | undefined): Supplicant {
    const stack = this.#stack;
    return new Supplicant({
      ...attempt,
      vap: stack.vap,
      pmkLength,
      roaming: this.#roaming,
      sendEapol: (body, protect) => stack.transmitter.sendEapol(this.#peer, body, protect),
      isAuthenticating: () => this.#eap?.busy === true,
      onProven: () => {
        // Anyone could have begun a conversation until now, and its silence would end the link.
        this.#eap?.abandon();
        this.#events.onProven?.();
      },
      onTransitionDisable: (bits) => this.#disableTransitions(attempt, bits),
      onAuthorized: () => {
        this.#remember();
        this.#events.onAuthorized();
      },
      onRekeyed: (kind) => {
        if (kind === 'pairwise') this.#remember();
        stack.notice('rekey', 'info', `new ${kind} key`, attempt.peer);
      },
      onFailed: (failure) => this.#events.onFailed(failure),
    });
  }

  #newEapPeer(attempt: Attempt, response: readonly Element[]): EapPeer {
    const { profile, agreement, clock, random, local, peer } = attempt;
    const { transmitter } = this.#stack;
    return new (loadEap().EapPeer)({
      profile: profile.enterprise!,
      clock,
      random,
      send: (eapol) => void transmitter.sendEapol(this.#peer, eapol, this.#supplicant!.hasKeys),
      onSuccess: (msk) => {
        const pmk = msk.subarray(0, PMK_LENGTH);
        if (agreement.mobilityDomain) this.#use(attempt, response, msk);
        else this.#use(attempt, response, pmk, derivePmkid(suiteOf(agreement)!, pmk, peer, local));
        wipe(msk);
      },
      onFailure: ({ code, message }) =>
        this.#events.onFailed({ cause: code as EapFailureCode, message, reason: Reason.eapFailed }),
    });
  }

  /** Gives the handshakes their PMK. With fast transition, that is derived from `secret`. */
  #use(attempt: Attempt, response: readonly Element[], secret: Buffer, pmkid?: Buffer): void {
    const { akm, mobilityDomain } = attempt.agreement;
    this.#dropUnproven();
    if (!mobilityDomain) {
      if (pmkid) this.#unproven.pmksa = { akm, pmk: copySecret(secret), pmkid };
      return this.#supplicant?.setPmk(secret);
    }
    const entered = loadFt().enterDomain(attempt, secret, response);
    if ('cause' in entered) return this.#events.onFailed(entered);
    this.#unproven.domainKey = entered.domainKey;
    this.#supplicant?.setPmk(entered.r1.key, entered.binding);
    wipe(entered.r1.key);
  }

  #remember(): void {
    const { profile } = this.#candidate;
    const { pmksa, domainKey } = this.#unproven;
    if (pmksa && profile.pmksaCaching)
      this.#memory.of(profile).pmksas.add(this.#peer.address, pmksa);
    if (domainKey) this.#memory.of(profile).enterDomain(domainKey);
    this.#dropUnproven();
  }

  #dropUnproven(): void {
    wipe(this.#unproven.pmksa?.pmk, this.#unproven.domainKey?.key);
    this.#unproven = {};
  }

  #disableTransitions({ profile, agreement, peer }: Attempt, bits: number): void {
    if (!this.#memory.disableTransitions(profile, bindingBits(agreement, bits))) return;
    const message =
      'the network has turned off its transition mode: we will refuse weaker security';
    this.#stack.notice('transition-disable', 'info', message, peer);
  }
}
