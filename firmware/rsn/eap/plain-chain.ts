/**
 * OpenSSL reports only the last fault of a chain, and looks at dates last. So "not yet valid" may
 * hide anything, and Node cannot ask it to leave dates out. Before such a chain is let through, it
 * must pass these rules, which refuse whatever would need more than they check.
 */
import type { X509Certificate } from 'node:crypto';
import { type Extension, parseCertificate, parseDer, parseSequence, Tag } from './der.ts';

const Id = {
  keyUsage: '551d0f',
  subjectAltName: '551d11',
  basicConstraints: '551d13',
  nameConstraints: '551d1e',
  certificatePolicies: '551d20',
  extendedKeyUsage: '551d25',
} as const;
const UNDERSTOOD: readonly string[] = Object.values(Id);
const SERVER_AUTH = '1.3.6.1.5.5.7.3.1';
/** digitalSignature, keyEncipherment and keyAgreement. */
const TLS_KEY_USAGES = 0xa8;
/** RSA and ECDSA with SHA-256, SHA-384 or SHA-512; Ed25519 and Ed448. */
const STRONG_SIGNATURE = /^(2a864886f70d01010[bcd]|2a8648ce3d04030[234]|2b657[01])$/;
const MIN_RSA_BITS = 2048;
const STRONG_CURVES = ['prime256v1', 'secp384r1', 'secp521r1'];

function hasStrongKey({ publicKey }: X509Certificate): boolean {
  const { modulusLength = 0, namedCurve = '' } = publicKey.asymmetricKeyDetails ?? {};
  if (publicKey.asymmetricKeyType?.startsWith('ed')) return true;
  return modulusLength >= MIN_RSA_BITS || STRONG_CURVES.includes(namedCurve);
}

/** `depth` is 0 for the server's own certificate. */
function allows({ id, critical, value }: Extension, depth: number): boolean {
  if (id === Id.nameConstraints) return false;
  if (id === Id.keyUsage && depth === 0) {
    return ((parseDer(value)?.[0]?.content[1] ?? 0) & TLS_KEY_USAGES) !== 0;
  }
  if (id === Id.basicConstraints && depth > 0) {
    const limit = parseSequence(value)?.find(({ tag }) => tag === Tag.integer)?.content;
    return limit === undefined || (limit.length === 1 && limit.readInt8() >= depth - 1);
  }
  return !critical || UNDERSTOOD.includes(id);
}

/** `path` runs from the server to a trusted CA, and its signatures and CA flags are checked. */
export function isPlainChain(path: readonly X509Certificate[]): boolean {
  return path.every((certificate, depth) => {
    const parsed = parseCertificate(certificate.raw);
    // Despite its name, this is the extended key usage.
    const purposes = certificate.keyUsage as string[] | undefined;
    return (
      parsed !== undefined &&
      (depth === path.length - 1 || STRONG_SIGNATURE.test(parsed.signatureAlgorithm)) &&
      hasStrongKey(certificate) &&
      (purposes?.includes(SERVER_AUTH) ?? true) &&
      parsed.extensions.every((extension) => allows(extension, depth))
    );
  });
}
