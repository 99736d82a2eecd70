/**
 * An access point's side of SAE (IEEE 802.11-2020, 12.4.8). A commit is free to send and costly to
 * answer, so under load it needs a token first, and the costly part runs from a paced queue.
 */
import type { Timer } from '../../../base/clock.ts';
import { hmac } from '../../../crypto/kdf/prf.ts';
import {
  createConfirm,
  deriveKeys,
  isValidCommit,
  type SaeKeys,
  verifyConfirm,
  wipeSaeKeys,
} from '../../../crypto/sae/dragonfly.ts';
import { secretsEqual, wipe } from '../../../base/secret.ts';
import { Status } from '../../../wire/codes.ts';
import { words } from '../../../wire/elements.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { Algorithm, type Authentication } from '../../../wire/management.ts';
import {
  buildSaeCommit,
  buildSaeConfirm,
  buildSaeFrame,
  buildTokenRequest,
  listsOwnGroup,
  parseSaeCommit,
  parseSaeConfirm,
  readSaeGroup,
  type SaeCommit,
  SaeSequence,
} from '../../../wire/sae.ts';
import { ACCESS_POINT_DEFAULTS } from '../../wifi/options.ts';
import type { Failure } from '../failure.ts';
import { commitFor, resultOf, saeFailure, type SaeOptions, type SaeResult } from './exchange.ts';

interface SaeAccessPointOptions extends SaeOptions {
  /** Open exchanges from which a commit needs a token. */
  readonly antiCloggingThreshold?: number | undefined;
  /** Sends the body of an Authentication frame. */
  send(peer: MacAddress, body: Buffer): void;
  onAccepted(peer: MacAddress, result: SaeResult): void;
  onFailed(peer: MacAddress, failure: Failure): void;
}

const MAX_QUEUED_COMMITS = 64;
const MAX_EXCHANGES = 256;
const EXCHANGE_LIFETIME_MS = 8000;
/** Answers to repeated messages, in one exchange. */
const MAX_REPEATS = 10;
/** After each commit we rest this many times as long as it took, so traffic keeps most of the CPU. */
const REST_FACTOR = 3;
const MIN_REST_MS = 10;
const TOKEN_LENGTH = 32;
/** A token holds for the period that it was made in, and for the next. */
const TOKEN_PERIOD_MS = 30_000;
/** The counter of a confirm that is sent again after acceptance. */
const FINAL_COUNTER = 0xffff;

const WRONG_PASSPHRASE = saeFailure(
  'wrong-passphrase',
  'the station has a wrong passphrase (SAE confirm failed)',
);

const refusal = (status: number, ...data: Buffer[]): Buffer =>
  buildSaeFrame(SaeSequence.commit, status, ...data);

interface QueuedCommit {
  readonly commit: SaeCommit;
  readonly hashToElement: boolean;
}

interface Exchange {
  readonly keys: SaeKeys;
  readonly hashToElement: boolean;
  readonly expiry: Timer;
  state: 'committed' | 'refused' | 'accepted';
  repeats: number;
}

export class SaeAccessPoint {
  readonly #options: SaeAccessPointOptions;
  readonly #tokenKey: Buffer;
  readonly #queue = new Map<MacAddress, QueuedCommit>();
  readonly #exchanges = new Map<MacAddress, Exchange>();
  #rest: Timer | undefined;
  #closed = false;

  constructor(options: SaeAccessPointOptions) {
    this.#options = options;
    this.#tokenKey = options.random(TOKEN_LENGTH);
  }

  receive(peer: MacAddress, frame: Authentication): void {
    if (this.#closed || frame.algorithm !== Algorithm.sae) return;
    const { sequence, status, data } = frame;
    if (sequence === SaeSequence.confirm && status === Status.success) {
      this.#onConfirm(peer, data);
    } else if (sequence === SaeSequence.commit) {
      const hashToElement = status === Status.hashToElement;
      if (!hashToElement && status !== Status.success) return;
      const answer = this.#screenCommit(peer, data, hashToElement);
      if (answer) this.#options.send(peer, answer);
    }
  }

  close(): void {
    this.#closed = true;
    this.#rest?.cancel();
    this.#queue.clear();
    for (const peer of this.#exchanges.keys()) this.#forget(peer);
    wipe(this.#tokenKey);
  }

  /** Queues a commit, or gives the frame that answers it at once. */
  #screenCommit(peer: MacAddress, data: Buffer, hashToElement: boolean): Buffer | undefined {
    const group = readSaeGroup(data);
    if (group === undefined) return undefined;
    const { saeGroups } = this.#options.profile;
    if (!saeGroups.some((own) => own === group))
      return refusal(Status.unsupportedGroup, words(group));
    const excluded = hashToElement ? 'hunting-and-pecking' : 'hash-to-element';
    if (this.#options.profile.saeMethod === excluded) return refusal(Status.unspecified);
    const commit = parseSaeCommit(Buffer.from(data), hashToElement, TOKEN_LENGTH);
    if (!commit || listsOwnGroup(commit.rejectedGroups, saeGroups))
      return refusal(Status.unspecified);
    if (commit.hasPasswordId) return refusal(Status.unknownPasswordId);

    // A commit that we have seen costs nothing more. Our answer may have been lost.
    const exchange = this.#exchanges.get(peer);
    if (exchange?.keys.peer.scalar.equals(commit.scalar)) {
      const isDue = exchange.state !== 'accepted' && exchange.repeats++ < MAX_REPEATS;
      return isDue ? buildSaeCommit(exchange.keys.own, exchange.hashToElement) : undefined;
    }
    if (this.#queue.get(peer)?.commit.scalar.equals(commit.scalar)) return undefined;

    if (this.#isBusy() && !this.#isOurToken(peer, commit.token)) {
      return buildTokenRequest(this.#token(peer, 0), hashToElement, commit.group);
    }
    if (this.#queue.size >= MAX_QUEUED_COMMITS) return undefined;
    if (!isValidCommit(commit)) return refusal(Status.unspecified);
    this.#queue.set(peer, { commit, hashToElement });
    if (!this.#rest) this.#workAfter(0);
    return undefined;
  }

  #isBusy(): boolean {
    let open = this.#queue.size;
    for (const { state } of this.#exchanges.values()) if (state !== 'accepted') open++;
    // However high the threshold, commits from forged addresses must not fill the queue.
    const threshold =
      this.#options.antiCloggingThreshold ?? ACCESS_POINT_DEFAULTS.antiCloggingThreshold;
    return open >= threshold || this.#queue.size >= MAX_QUEUED_COMMITS / 2;
  }

  /** A token shows that its sender hears frames to that address. We keep no state for it. */
  #token(peer: MacAddress, age: number): Buffer {
    const period = Math.floor(this.#options.clock.now() / TOKEN_PERIOD_MS) - age;
    return hmac('sha256', this.#tokenKey, `${peer} ${period}`);
  }

  #isOurToken(peer: MacAddress, token: Buffer | undefined): boolean {
    return token !== undefined && [0, 1].some((age) => secretsEqual(token, this.#token(peer, age)));
  }

  #workAfter(delayMs: number): void {
    const { clock } = this.#options;
    this.#rest = clock.after(delayMs, () => {
      this.#rest = undefined;
      const [next] = this.#queue;
      if (!next) return;
      const [peer, queued] = next;
      this.#queue.delete(peer);
      const started = clock.now();
      const answer = this.#openExchange(peer, queued);
      this.#workAfter(Math.max(MIN_REST_MS, REST_FACTOR * (clock.now() - started)));
      this.#options.send(peer, answer);
    });
  }

  #openExchange(peer: MacAddress, { commit, hashToElement }: QueuedCommit): Buffer {
    const own = commitFor(this.#options, peer, commit.group, hashToElement);
    const keys = deriveKeys(own, commit, commit.rejectedGroups);
    if (!keys) return refusal(Status.unspecified);

    this.#forget(peer);
    const [oldest] = this.#exchanges.keys();
    if (this.#exchanges.size >= MAX_EXCHANGES) this.#forget(oldest!);
    const expiry = this.#options.clock.after(EXCHANGE_LIFETIME_MS, () => this.#forget(peer));
    this.#exchanges.set(peer, { keys, hashToElement, expiry, state: 'committed', repeats: 0 });
    return buildSaeCommit(own, hashToElement);
  }

  #onConfirm(peer: MacAddress, data: Buffer): void {
    const exchange = this.#exchanges.get(peer);
    const confirm = parseSaeConfirm(data);
    if (!exchange || !confirm) return;
    const { keys, state } = exchange;
    const isValid = verifyConfirm(keys, confirm);

    if (state === 'accepted') {
      if (!isValid || exchange.repeats++ >= MAX_REPEATS) return;
      this.#options.send(peer, buildSaeConfirm(createConfirm(keys, FINAL_COUNTER)));
    } else if (isValid) {
      const result = resultOf(keys, exchange.hashToElement);
      exchange.state = 'accepted';
      wipe(keys.pmk);
      this.#options.send(peer, buildSaeConfirm(createConfirm(keys, 1)));
      this.#options.onAccepted(peer, result);
    } else if (exchange.repeats++ < MAX_REPEATS) {
      // The exchange stays, in case this was a forgery. Its commit has fixed the one guess it gets.
      exchange.state = 'refused';
      this.#options.send(peer, buildSaeFrame(SaeSequence.confirm, Status.challengeFailure));
      if (state === 'committed') this.#options.onFailed(peer, WRONG_PASSPHRASE);
    }
  }

  #forget(peer: MacAddress): void {
    const exchange = this.#exchanges.get(peer);
    exchange?.expiry.cancel();
    wipeSaeKeys(exchange?.keys);
    this.#exchanges.delete(peer);
  }
}
