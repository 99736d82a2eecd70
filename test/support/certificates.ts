/** Makes X.509 certificates, sound or faulty, without the openssl command. */
import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

export const DAY_MS = 86_400_000;
export const inDays = (days) => new Date(Date.now() + days * DAY_MS);

const hex = (text) => Buffer.from(text, 'hex');
function der(tag, ...parts) {
  const content = Buffer.concat(parts);
  const { length } = content;
  const size =
    length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length];
  return Buffer.concat([Buffer.of(tag, ...size), content]);
}
const sequence = (...parts) => der(0x30, ...parts);
const oid = (content) => der(0x06, hex(content));
const TRUE = der(0x01, Buffer.of(0xff));
const nameOf = (common) =>
  sequence(der(0x31, sequence(oid('550403'), der(0x0c, Buffer.from(common)))));
function timeOf(date) {
  const digits = `${date.toISOString().replace(/\D/g, '').slice(0, 14)}Z`;
  return date.getUTCFullYear() < 2050
    ? der(0x17, Buffer.from(digits.slice(2)))
    : der(0x18, Buffer.from(digits));
}
const extension = (id, value, critical = false) =>
  sequence(oid(id), ...(critical ? [TRUE] : []), der(0x04, value));
const dnsName = (name) => der(0x82, Buffer.from(name));

const PURPOSES = { server: '2b06010505070301', client: '2b06010505070302' };
const ALGORITHMS = {
  'ec sha256': sequence(oid('2a8648ce3d040302')),
  'ec sha1': sequence(oid('2a8648ce3d0401')),
  'rsa sha256': sequence(oid('2a864886f70d01010b'), der(0x05)),
};
let serial = 0x100;

/** Without `issuer` it signs itself. `signer` signs in the issuer's name, as a forger would. */
export function makeCertificate(name, options = {}) {
  const { issuer, ca = false, pathLength, names, purpose, permits, hash = 'sha256' } = options;
  const { from = inDays(-30), to = inDays(365), rsaBits, unknownCritical, keyUsage } = options;
  const { privateKey, publicKey } = rsaBits
    ? generateKeyPairSync('rsa', { modulusLength: rsaBits })
    : generateKeyPairSync('ec', { namedCurve: 'prime256v1' });
  const signingKey = (options.signer ?? issuer)?.privateKey ?? privateKey;
  const algorithm = ALGORITHMS[`${signingKey.asymmetricKeyType} ${hash}`];
  const limit = pathLength === undefined ? [] : [der(0x02, Buffer.of(pathLength))];
  const extensions = [
    extension('551d13', sequence(...(ca ? [TRUE, ...limit] : [])), true),
    names && extension('551d11', sequence(...names.map(dnsName))),
    purpose && extension('551d25', sequence(oid(PURPOSES[purpose]))),
    keyUsage && extension('551d0f', der(0x03, Buffer.of(0, keyUsage)), true),
    permits && extension('551d1e', sequence(der(0xa0, sequence(dnsName(permits)))), true),
    unknownCritical && extension('2a0304', der(0x05), true),
  ].filter(Boolean);
  const body = sequence(
    der(0xa0, der(0x02, Buffer.of(2))),
    der(0x02, Buffer.of(++serial >> 8, serial)),
    algorithm,
    nameOf(issuer?.name ?? name),
    sequence(timeOf(from), timeOf(to)),
    nameOf(name),
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(...extensions)),
  );
  const raw = sequence(body, algorithm, der(0x03, Buffer.of(0), sign(hash, body, signingKey)));
  const pem = new X509Certificate(raw).toString();
  return {
    name,
    privateKey,
    der: raw,
    pem,
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    /** Itself and its issuers, short of the root. */
    chain: issuer ? pem + issuer.chain : '',
  };
}

export const SERVER_NAME = 'radius.example.edu';

export const makeCa = (name, options) => makeCertificate(name, { ca: true, ...options });

export const makeServer = (issuer, options) =>
  makeCertificate('Server', { issuer, names: [SERVER_NAME], purpose: 'server', ...options });

export const makeClient = (issuer, options) =>
  makeCertificate('Client', { issuer, purpose: 'client', ...options });
