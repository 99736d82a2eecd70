/** Why an authentication or a handshake ended. */
export interface Failure {
  readonly cause: 'wrong-passphrase' | 'timeout' | 'mismatch' | 'refused' | 'key-install';
  /** The reason code for a deauthentication. */
  readonly reason: number;
  /** One line, safe to print. */
  readonly message: string;
}
