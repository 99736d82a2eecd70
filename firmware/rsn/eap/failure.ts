import { WavekeyError } from '../../../base/errors.ts';

export type EapFailureCode =
  /** The verified server turned down the identity and password. */
  | 'wrong-password'
  | 'unknown-ca'
  | 'wrong-server-name'
  | 'certificate-expired'
  | 'clock-not-set'
  /** The server's certificate has some other fault. */
  | 'bad-certificate'
  | 'client-certificate-refused'
  /** The server said no, and nothing shows why. */
  | 'eap-refused'
  /** The server broke the protocol, skipped a proof or passed a bound. */
  | 'eap-protocol'
  | 'timeout';

export const eapFailure = (code: EapFailureCode, message: string): WavekeyError =>
  new WavekeyError(code, message);

export const violation = (what: string): WavekeyError =>
  eapFailure('eap-protocol', `the authentication server ${what}`);
