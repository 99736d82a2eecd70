/** What users say about an Enterprise network. Every station loads this file, so it stays light. */
import { copySecret, wipe } from '../../../base/secret.ts';

export const EAP_METHODS = ['peap', 'ttls', 'tls'] as const;
export type EapMethod = (typeof EAP_METHODS)[number];

export const INNER_METHODS = ['mschapv2', 'pap', 'eap-mschapv2'] as const;
export type InnerMethod = (typeof INNER_METHODS)[number];

/** Certificates and keys are given as contents, never as paths. */
export interface EnterpriseOptions {
  readonly eap?: EapMethod | undefined;
  /** What proves the password inside the tunnel. Default `mschapv2`; the others are for `ttls`. */
  readonly inner?: InnerMethod | undefined;
  readonly identity?: string | undefined;
  /** Sent in the clear in place of `identity`. */
  readonly anonymousIdentity?: string | undefined;
  readonly password?: string | undefined;
  /** Who may vouch for the server: PEM, DER, or `'system'` for the machine's roots. */
  readonly caCert?: string | Uint8Array | undefined;
  /** The server's certificate must be for this name or one below it. A list allows any of them. */
  readonly domain?: string | readonly string[] | undefined;
  /** PEM or DER, for `tls`. */
  readonly clientCert?: string | Uint8Array | undefined;
  readonly privateKey?: string | Uint8Array | undefined;
  /** In place of `clientCert` and `privateKey`. */
  readonly pkcs12?: Uint8Array | undefined;
  /** Opens `privateKey` or `pkcs12`. */
  readonly privateKeyPassword?: string | undefined;
  /**
   * A day that has certainly come, for a machine whose clock may be behind. A certificate that has
   * not begun by the clock is then accepted, and one that had expired by this day never is.
   */
  readonly clockAtLeast?: Date | undefined;
}

type Option = keyof EnterpriseOptions;
export type RefuseOption = (option: Option, message: string) => never;

export const ENTERPRISE_OPTIONS = [
  ...['eap', 'inner', 'identity', 'anonymousIdentity', 'password', 'caCert', 'domain'],
  ...['clientCert', 'privateKey', 'pkcs12', 'privateKeyPassword', 'clockAtLeast'],
] as readonly Option[];

/** None of these is secret. */
export interface EnterpriseSettings {
  readonly eap: EapMethod;
  readonly inner: InnerMethod | undefined;
  readonly identity: string;
  readonly anonymousIdentity: string | undefined;
  readonly domains: readonly string[];
  readonly clockAtLeast: Date | undefined;
}

/** It owns its buffers. Text is UTF-8. */
export interface EnterpriseProfile extends EnterpriseSettings {
  readonly password: Buffer | undefined;
  readonly caCert: Buffer | 'system';
  readonly clientCert: Buffer | undefined;
  readonly privateKey: Buffer | undefined;
  readonly pkcs12: Buffer | undefined;
  readonly privateKeyPassword: Buffer | undefined;
}

/** What a RADIUS attribute holds. */
const MAX_NAME_LENGTH = 253;
const MAX_PASSWORD_LENGTH = 256;
const MAX_DOMAINS = 16;

function checkText(text: unknown, option: Option, max: number, refuse: RefuseOption): void {
  if (typeof text !== 'string' || text === '' || Buffer.byteLength(text) > max) {
    refuse(option, `${option} must be text of 1 to ${max} bytes`);
  }
  if (/\p{Cc}/u.test(text)) {
    refuse(option, `${option} holds a control character, such as a line break or a tab`);
  }
}

function checkServer({ caCert, domain }: EnterpriseOptions, refuse: RefuseOption): string[] {
  const why = 'or any access point with this name could collect your credentials';
  if (caCert === undefined) {
    refuse(
      'caCert',
      `set caCert to the CA certificate that the network's administrators publish ("system" if they use a public CA)${domain === undefined ? " and domain to their server's name" : ''}, ${why}`,
    );
  }
  if (domain === undefined) {
    refuse(
      'domain',
      `set domain to the server's name that the network's administrators publish, such as "radius.example.edu", ${why}`,
    );
  }
  const names: unknown[] = Array.isArray(domain) ? domain : [domain];
  if (names.length === 0 || names.length > MAX_DOMAINS) {
    refuse('domain', `domain lists 1 to ${MAX_DOMAINS} names`);
  }
  return names.map((name) => {
    checkText(name, 'domain', MAX_NAME_LENGTH, refuse);
    const plain = (name as string).trim().toLowerCase().replace(/\.$/, '');
    if (/^[\w-][\w -]*(\.[\w -]+)*$/.test(plain)) return plain;
    return refuse(
      'domain',
      'domain must be a plain name such as "radius.example.edu", which also covers the names below it; put several in a [list]',
    );
  });
}

function checkClient(options: EnterpriseOptions, eap: EapMethod, refuse: RefuseOption): void {
  const given = (option: Option): boolean => options[option] !== undefined;
  const foreign: Option[] =
    eap === 'tls'
      ? ['password', 'inner']
      : ['clientCert', 'privateKey', 'pkcs12', 'privateKeyPassword'];
  for (const option of foreign.filter(given)) {
    const hint = option === 'password' ? ": a key's password goes in privateKeyPassword" : '';
    refuse(option, `eap "${eap}" takes no ${option}${hint}`);
  }
  if (eap !== 'tls') {
    if (!given('password')) refuse('password', `eap "${eap}" needs a password`);
    return checkText(options.password, 'password', MAX_PASSWORD_LENGTH, refuse);
  }
  for (const option of ['clientCert', 'privateKey'] as const) {
    if (given(option) !== given('pkcs12')) continue;
    refuse(option, 'eap "tls" needs either clientCert and privateKey, or pkcs12');
  }
  if (given('privateKeyPassword') && options.privateKeyPassword !== '') {
    checkText(options.privateKeyPassword, 'privateKeyPassword', MAX_PASSWORD_LENGTH, refuse);
  }
}

/** Checks all but what the certificates and keys hold, which `checkCredentials` does. */
export function checkEnterprise(
  options: EnterpriseOptions,
  refuse: RefuseOption,
): EnterpriseSettings {
  const { eap, inner, identity, anonymousIdentity, clockAtLeast } = options;
  if (eap === undefined || !EAP_METHODS.includes(eap)) {
    refuse('eap', 'an Enterprise network needs eap: "peap", "ttls" or "tls"');
  }
  if (inner !== undefined && !INNER_METHODS.includes(inner)) {
    refuse('inner', `inner must be one of: ${INNER_METHODS.join(', ')}`);
  }
  if (eap === 'peap' && (inner ?? 'mschapv2') !== 'mschapv2') {
    refuse('inner', `inner "${inner!}" needs eap "ttls"`);
  }
  if (identity === undefined) {
    refuse('identity', 'an Enterprise network needs an identity, such as "user@example.edu"');
  }
  checkText(identity, 'identity', MAX_NAME_LENGTH, refuse);
  if (anonymousIdentity !== undefined) {
    checkText(anonymousIdentity, 'anonymousIdentity', MAX_NAME_LENGTH, refuse);
  }
  checkClient(options, eap, refuse);
  const domains = checkServer(options, refuse);
  for (const option of ['caCert', 'clientCert', 'privateKey', 'pkcs12'] as const) {
    const value: unknown = options[option];
    if (value === undefined || typeof value === 'string' || value instanceof Uint8Array) continue;
    refuse(option, `${option} must be the contents of a file, as text or bytes`);
  }
  if (clockAtLeast !== undefined && !(clockAtLeast instanceof Date && +clockAtLeast > 0)) {
    refuse('clockAtLeast', 'clockAtLeast must be a date');
  }
  return {
    eap,
    inner: eap === 'tls' ? undefined : (inner ?? 'mschapv2'),
    identity,
    anonymousIdentity,
    domains,
    clockAtLeast: clockAtLeast && new Date(+clockAtLeast),
  };
}

function own(value: string | Uint8Array | undefined): Buffer | undefined {
  if (typeof value !== 'string') return value && copySecret(value);
  return Buffer.alloc(Buffer.byteLength(value), value);
}

export function resolveEnterprise(
  options: EnterpriseOptions,
  refuse: RefuseOption,
): EnterpriseProfile {
  return {
    ...checkEnterprise(options, refuse),
    password: own(options.password),
    caCert: options.caCert === 'system' ? 'system' : own(options.caCert)!,
    clientCert: own(options.clientCert),
    privateKey: own(options.privateKey),
    pkcs12: own(options.pkcs12),
    privateKeyPassword: own(options.privateKeyPassword),
  };
}

export function wipeEnterprise(profile: EnterpriseProfile): void {
  wipe(profile.password, profile.privateKey, profile.pkcs12, profile.privateKeyPassword);
}
