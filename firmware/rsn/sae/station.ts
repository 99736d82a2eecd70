/** A station's side of SAE (IEEE 802.11-2020, 12.4.8): commit, confirm, and the retries of both. */
import type { Timer } from '../../../base/clock.ts';
import {
  createConfirm,
  deriveKeys,
  type OwnCommit,
  type SaeKeys,
  verifyConfirm,
  wipeSaeKeys,
} from '../../../crypto/sae/dragonfly.ts';
import { describeStatus, Status } from '../../../wire/codes.ts';
import { words } from '../../../wire/elements.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { Algorithm, type Authentication } from '../../../wire/management.ts';
import {
  buildSaeCommit,
  buildSaeConfirm,
  commitStatus,
  listsOwnGroup,
  parseSaeCommit,
  parseSaeConfirm,
  parseTokenRequest,
  readSaeGroup,
  SaeSequence,
} from '../../../wire/sae.ts';
import type { Failure } from '../failure.ts';
import { commitFor, resultOf, saeFailure, type SaeOptions, type SaeResult } from './exchange.ts';

interface SaeStationOptions extends SaeOptions {
  readonly peer: MacAddress;
  readonly hashToElement: boolean;
  /** Sends the body of an Authentication frame. */
  send(body: Buffer): void;
  onAccepted(result: SaeResult): void;
  onFailed(failure: Failure): void;
}

const RETRY_MS = 1000;
/** For each of the two messages. A commit repeated with a token counts. */
const MAX_SENDS = 6;
const MAX_RESTARTS = 3;

const WRONG_PASSPHRASE = saeFailure(
  'wrong-passphrase',
  'the access point has another passphrase (SAE confirm failed): check the passphrase',
);

const unanswered = (step: string): Failure =>
  saeFailure(
    'timeout',
    `the access point's answer to our SAE ${step} never came: check the signal`,
  );

/** It closes itself before it reports either outcome. */
export class SaeStation {
  readonly #options: SaeStationOptions;
  /** Set from `start` until the access point's commit has come. */
  #own: OwnCommit | undefined;
  /** Set from then until the end. */
  #keys: SaeKeys | undefined;
  #token: Buffer | undefined;
  /** The groups that the access point has refused. We are trying the next of ours. */
  readonly #rejected: number[] = [];
  #restarts = 0;
  #sends = 0;
  #timer: Timer | undefined;

  constructor(options: SaeStationOptions) {
    this.#options = options;
  }

  start(): void {
    const { profile, peer, hashToElement } = this.#options;
    this.close();
    this.#token = undefined;
    this.#sends = 0;
    this.#own = commitFor(
      this.#options,
      peer,
      profile.saeGroups[this.#rejected.length]!,
      hashToElement,
    );
    this.#transmit();
  }

  receive(frame: Authentication): void {
    if (frame.algorithm !== Algorithm.sae) return;
    if (frame.sequence === SaeSequence.commit && this.#own) this.#onCommit(frame, this.#own);
    else if (frame.sequence === SaeSequence.confirm && this.#keys)
      this.#onConfirm(frame, this.#keys);
  }

  close(): void {
    this.#timer?.cancel();
    wipeSaeKeys(this.#keys);
    this.#own = this.#keys = undefined;
  }

  /** With hash-to-element they salt the keys, so that a forged refusal fails the exchange. */
  get #rejectedGroups(): Buffer | undefined {
    const isDue = this.#options.hashToElement && this.#rejected.length > 0;
    return isDue ? words(...this.#rejected) : undefined;
  }

  #transmit(): void {
    const { clock, hashToElement } = this.#options;
    this.#timer?.cancel();
    if (++this.#sends > MAX_SENDS) {
      this.#fail(unanswered(this.#keys ? 'confirm' : 'commit'));
      return;
    }
    this.#timer = clock.after(RETRY_MS, () => this.#transmit());
    this.#options.send(
      this.#keys
        ? buildSaeConfirm(createConfirm(this.#keys, this.#sends))
        : buildSaeCommit(this.#own!, hashToElement, this.#token, this.#rejectedGroups),
    );
  }

  #onCommit({ status, data }: Authentication, own: OwnCommit): void {
    const { hashToElement, profile } = this.#options;
    const isAboutGroup = status === Status.unsupportedGroup || status === Status.tokenRequired;
    // A late answer to our commit in an earlier group.
    if (isAboutGroup && (readSaeGroup(data) ?? own.group) !== own.group) return;
    if (status === Status.unsupportedGroup) {
      this.#onGroupRefused(own.group);
    } else if (status === Status.tokenRequired) {
      const token = parseTokenRequest(data, hashToElement);
      if (!token) return;
      this.#token = Buffer.from(token);
      this.#transmit();
    } else if (status === commitStatus(hashToElement)) {
      // Anyone can send a bad commit, so one does not end the exchange.
      const commit = parseSaeCommit(data, hashToElement);
      if (!commit || commit.hasPasswordId) return;
      if (listsOwnGroup(commit.rejectedGroups, profile.saeGroups)) return;
      this.#keys = deriveKeys(own, commit, this.#rejectedGroups ?? commit.rejectedGroups);
      if (!this.#keys) return;
      this.#own = undefined;
      this.#sends = 0;
      this.#transmit();
    } else if (status !== commitStatus(!hashToElement)) {
      this.#refused(status);
    }
  }

  #onGroupRefused(group: number): void {
    if (this.#rejected.push(group) < this.#options.profile.saeGroups.length) return this.start();
    const message =
      `the access point has none of our SAE groups (${this.#rejected.join(', ')}): ` +
      'enable group 19 on it, or check `sae_groups`';
    this.#fail(saeFailure('refused', message));
  }

  #onConfirm({ status, data }: Authentication, keys: SaeKeys): void {
    // hostapd says the same to a repeat of a confirm that it accepted, when its own was lost.
    if (status === Status.unspecified && this.#sends > 1) {
      if (this.#restarts++ < MAX_RESTARTS) this.start();
      else this.#fail(unanswered('confirm'));
      return;
    }
    // hostapd answers a wrong confirm with either of these, depending on its version.
    if (status === Status.challengeFailure || status === Status.unspecified) {
      this.#fail(WRONG_PASSPHRASE);
      return;
    }
    if (status !== Status.success) {
      this.#refused(status);
      return;
    }
    const confirm = parseSaeConfirm(data);
    if (!confirm) return;
    if (!verifyConfirm(keys, confirm)) {
      this.#fail(WRONG_PASSPHRASE);
      return;
    }
    const result = resultOf(keys, this.#options.hashToElement);
    this.close();
    this.#options.onAccepted(result);
  }

  #refused(status: number): void {
    this.#fail(saeFailure('refused', `the access point refused SAE: ${describeStatus(status)}`));
  }

  #fail(failure: Failure): void {
    this.close();
    this.#options.onFailed(failure);
  }
}
