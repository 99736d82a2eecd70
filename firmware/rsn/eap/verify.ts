/** Whether a server is the one that the user meant, and if not, why. */
import type { X509Certificate } from 'node:crypto';
import { escapeText } from '../../../wire/ssid.ts';
import { parseCertificate } from './der.ts';
import { eapFailure } from './failure.ts';
import type { EnterpriseSettings } from './options.ts';
import { isPlainChain } from './plain-chain.ts';
import type { PresentedChain } from './tunnel.ts';

const NOT_YET_VALID = 'CERT_NOT_YET_VALID';
const MAX_SHOWN_LENGTH = 120;

const shown = (text: string | undefined): string =>
  `"${escapeText((text ?? '').replaceAll('\n', ', ').slice(0, MAX_SHOWN_LENGTH))}"`;
const moment = (time: number): string =>
  `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
const startOf = (certificate: X509Certificate): number => Date.parse(certificate.validFrom);
const endOf = (certificate: X509Certificate): number => Date.parse(certificate.validTo);

const isSignedBy = (certificate: X509Certificate, issuer: X509Certificate): boolean =>
  certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);

/**
 * The signatures from the server up to a trusted CA, whatever the dates. OpenSSL's yes is not
 * enough, since Node also trusts every CA that comes in a PKCS#12 file.
 */
function pathToAnchor(
  chain: readonly X509Certificate[],
  anchors: readonly X509Certificate[],
): X509Certificate[] | undefined {
  for (const [depth, certificate] of chain.entries()) {
    const path = chain.slice(0, depth + 1);
    if (anchors.some(({ raw }) => raw.equals(certificate.raw))) return path;
    // A CA that was renewed may be listed twice.
    const [anchor] = anchors
      .filter((candidate) => isSignedBy(certificate, candidate))
      .sort((a, b) => endOf(b) - endOf(a));
    // Only a root may lack the flag: those of X.509 version 1 have no place for it.
    if (anchor && (anchor.ca || isVersion1Root(anchor))) return [...path, anchor];
    const issuer = chain[depth + 1];
    if (!issuer?.ca || !isSignedBy(certificate, issuer)) break;
  }
  return undefined;
}

const isVersion1Root = (certificate: X509Certificate): boolean =>
  certificate.checkIssued(certificate) &&
  parseCertificate(certificate.raw)?.extensions.length === 0;

function isFor(certificate: X509Certificate, domain: string): boolean {
  // To OpenSSL, a leading dot means any name below.
  const names = domain.includes('.') ? [domain, `.${domain}`] : [domain];
  return names.some((name) => certificate.checkHost(name, { partialWildcards: false }));
}

function checkDates(
  path: readonly X509Certificate[],
  fault: string | undefined,
  clockAtLeast: Date | undefined,
): void {
  const now = Date.now();
  const start = Math.max(...path.map(startOf));
  const end = Math.min(...path.map(endOf));
  if (Number.isNaN(start + end)) {
    throw eapFailure('bad-certificate', "the server's certificate has dates that cannot be read");
  }
  const floor = clockAtLeast?.getTime() ?? 0;
  // A CA signs no start that lies ahead, so that too is a time that has come.
  if (end < Math.max(now, start, floor)) {
    const also = floor > now ? `, and clock_at_least ${moment(floor)}` : '';
    throw eapFailure(
      'certificate-expired',
      `the server's certificate, or its CA's, expired at ${moment(end)} (this machine's clock says ${moment(now)}${also})`,
    );
  }
  if (fault !== NOT_YET_VALID) return;
  const problem = `this machine's clock says ${moment(now)}, before the server's certificate began (${moment(start)})`;
  if (clockAtLeast === undefined) {
    throw eapFailure(
      'clock-not-set',
      `${problem}: set the clock, or set clock_at_least to today's date for this network`,
    );
  }
  if (isPlainChain(path)) return;
  throw eapFailure(
    'clock-not-set',
    `${problem}, and this chain cannot be checked without the time: set the clock`,
  );
}

/** Throws an `eapFailure`. A name or a date is blamed only once the CA has vouched for it. */
export function verifyServer(
  { certificates, fault }: PresentedChain,
  anchors: readonly X509Certificate[],
  { domains, clockAtLeast }: EnterpriseSettings,
): void {
  const server = certificates[0]!;
  const path = pathToAnchor(certificates, anchors);
  if (!path) {
    throw eapFailure(
      'unknown-ca',
      `the server's certificate does not come from ca_cert (it names ${shown(certificates.at(-1)!.issuer)}): ca_cert is wrong, or this is not the real network`,
    );
  }
  if (!domains.some((domain) => isFor(server, domain))) {
    throw eapFailure(
      'wrong-server-name',
      `the server's certificate is for ${shown(server.subjectAltName ?? server.subject)}, not ${domains.join(' or ')}: domain is wrong, or this is not the real network`,
    );
  }
  checkDates(path, fault, clockAtLeast);
  if (fault === undefined || fault === NOT_YET_VALID) return;
  throw eapFailure('bad-certificate', `the server's certificate cannot be used (${fault})`);
}
