/** From the certificates and keys that a user gave to what TLS needs. No error quotes any of them. */
import { constants, createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { messageOf, WavekeyError } from '../../../base/errors.ts';
import type { EnterpriseProfile, RefuseOption } from './options.ts';
import { isCutShort, parsePem } from './pem.ts';

export interface Credentials {
  readonly anchors: readonly X509Certificate[];
  readonly secureContext: SecureContext;
}

/** Where Debian, Fedora, SUSE and Alpine keep the machine's roots. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];
const PKCS7_SIGNED_DATA = Buffer.from('06092a864886f70d010702', 'hex');

const prepared = new WeakMap<EnterpriseProfile, Credentials>();

function systemRoots(refuse: RefuseOption): Buffer {
  const path = process.env.SSL_CERT_FILE ?? SYSTEM_BUNDLES.find((bundle) => existsSync(bundle));
  try {
    return readFileSync(path ?? SYSTEM_BUNDLES[0]!);
  } catch {
    return refuse(
      'caCert',
      'caCert is "system", but the roots of this machine cannot be read: install ca-certificates',
    );
  }
}

function readCertificates(
  bytes: Buffer,
  option: 'caCert' | 'clientCert',
  refuse: RefuseOption,
): X509Certificate[] {
  const blocks = parsePem(bytes);
  if (isCutShort(bytes, blocks)) refuse(option, `${option} is cut short: an END line is missing`);
  const found = blocks.filter(({ label }) => label.endsWith('CERTIFICATE')).map(({ pem }) => pem);
  if (blocks[0]?.label === 'PKCS7' || bytes.subarray(0, 16).includes(PKCS7_SIGNED_DATA)) {
    const form = blocks.length > 0 ? '' : ' -inform der';
    refuse(
      option,
      `${option} is PKCS#7: convert it with openssl pkcs7 -print_certs${form} -in FILE`,
    );
  }
  try {
    return (found.length > 0 ? found : [bytes]).map((source) => new X509Certificate(source));
  } catch {
    const problem = found.length > 0 ? 'a damaged certificate' : 'no certificate, in PEM or DER';
    return refuse(option, `${option} holds ${problem}`);
  }
}

function readPrivateKey(profile: EnterpriseProfile, refuse: RefuseOption): KeyObject {
  const { privateKeyPassword } = profile;
  const key = profile.privateKey!;
  const passphrase = privateKeyPassword ?? '';
  const block = parsePem(key).find(({ label }) => label.endsWith('PRIVATE KEY'));
  const forms = block
    ? [{ key: block.pem }]
    : (['pkcs8', 'pkcs1', 'sec1'] as const).map((type) => ({ key, type, format: 'der' as const }));
  let encrypted = block?.pem.includes('ENCRYPTED') ?? false;
  for (const form of forms) {
    try {
      return createPrivateKey({ ...form, passphrase });
    } catch (error) {
      encrypted ||= /decrypt|passphrase/i.test(messageOf(error));
    }
  }
  if (!encrypted) refuse('privateKey', 'privateKey holds no private key, in PEM or DER');
  if (!privateKeyPassword) refuse('privateKey', 'privateKey is encrypted: set privateKeyPassword');
  return refuse('privateKeyPassword', 'privateKeyPassword does not open privateKey');
}

function clientOptions(profile: EnterpriseProfile, refuse: RefuseOption): SecureContextOptions {
  const { pkcs12, clientCert, privateKeyPassword } = profile;
  if (pkcs12) return { pfx: pkcs12, passphrase: privateKeyPassword?.toString() ?? '' };
  if (!clientCert) return {};
  const certificates = readCertificates(clientCert, 'clientCert', refuse);
  const key = readPrivateKey(profile, refuse);
  const own = certificates.find((certificate) => certificate.checkPrivateKey(key));
  if (!own) refuse('privateKey', 'privateKey is not the key of clientCert');
  return {
    cert: [own, ...certificates.filter((other) => other !== own)].join(''),
    key: key.export({ type: 'pkcs8', format: 'pem' }),
  };
}

function refuseClient(profile: EnterpriseProfile, error: unknown, refuse: RefuseOption): never {
  const cause = (error as { reason?: string }).reason ?? messageOf(error);
  if (!profile.pkcs12) refuse('clientCert', `TLS cannot use clientCert (${cause})`);
  if (/mac verify/i.test(cause)) {
    if (!profile.privateKeyPassword)
      refuse('pkcs12', 'pkcs12 is encrypted: set privateKeyPassword');
    refuse('privateKeyPassword', 'privateKeyPassword does not open pkcs12');
  }
  if (/unsupported/i.test(cause)) {
    refuse(
      'pkcs12',
      'pkcs12 uses a cipher that OpenSSL 3 has retired: convert it with openssl pkcs12 -legacy -in FILE -out client.pem, and give that as both clientCert and privateKey',
    );
  }
  return refuse('pkcs12', `pkcs12 holds no certificate and key that TLS can use (${cause})`);
}

function prepare(profile: EnterpriseProfile, refuse: RefuseOption): Credentials {
  const roots = profile.caCert === 'system' ? systemRoots(refuse) : profile.caCert;
  const anchors = readCertificates(roots, 'caCert', refuse);
  const client = clientOptions(profile, refuse);
  try {
    const secureContext = createSecureContext({
      ...client,
      ca: anchors.map(String),
      // Administrators often hand out the CA that signs, and not its root.
      allowPartialTrustChain: true,
      minVersion: 'TLSv1.2',
      // A second handshake could bring another certificate than the one that was verified.
      secureOptions: constants.SSL_OP_NO_RENEGOTIATION | constants.SSL_OP_NO_TICKET,
    });
    return { anchors, secureContext };
  } catch (error) {
    return refuseClient(profile, error, refuse);
  }
}

/** Refuses a certificate or key that TLS could not use. */
export function checkCredentials(profile: EnterpriseProfile, refuse: RefuseOption): void {
  if (!prepared.has(profile)) prepared.set(profile, prepare(profile, refuse));
}

export function credentialsOf(profile: EnterpriseProfile): Credentials {
  checkCredentials(profile, (_option, message) => {
    throw new WavekeyError('bad-network', message);
  });
  return prepared.get(profile)!;
}
