import { Reason } from '../../wire/codes.ts';
import type { EapFailureCode } from './eap/failure.ts';

/** Why an authentication or a handshake ended. */
export interface Failure {
  readonly cause: 'wrong-passphrase' | 'mismatch' | 'refused' | 'key-install' | EapFailureCode;
  /** The reason code for a deauthentication. */
  readonly reason: number;
  /** One line, safe to print. */
  readonly message: string;
}

export const invalid = (what: string): Failure => ({
  cause: 'mismatch',
  reason: Reason.invalidElement,
  message: `the access point's ${what}`,
});

export const FORGED_BEACON: Failure = {
  cause: 'mismatch',
  reason: Reason.elementMismatch,
  message: "the access point's security differs from its beacon's, which may be forged",
};

/** Why an access point turns down an association request. */
export interface Refusal {
  readonly ok: false;
  readonly status: number;
  readonly reason: string;
}

export const refuse = (status: number, reason: string): Refusal => ({ ok: false, status, reason });
