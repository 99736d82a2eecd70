/** Node's TLS client, driven one flight at a time. Nothing leaves it for an unverified server. */
import { X509Certificate } from 'node:crypto';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  connect,
  type DetailedPeerCertificate,
  type SecureContext,
  type TLSSocket,
} from 'node:tls';
import { type Clock, sleep } from '../../../base/clock.ts';
import type { WavekeyError } from '../../../base/errors.ts';
import { eapFailure, violation } from './failure.ts';
import type { TunnelKeys } from './method.ts';

export interface PresentedChain {
  /** The server's own first, then each one's issuer as far as it is known. */
  readonly certificates: readonly X509Certificate[];
  /** The last fault that OpenSSL found, such as `CERT_HAS_EXPIRED`. It may hide earlier ones. */
  readonly fault: string | undefined;
}

interface TunnelOptions {
  readonly secureContext: SecureContext;
  readonly clock: Clock;
  /** Throws unless the server is the one that the user meant. */
  readonly verify: (chain: PresentedChain) => void;
}

interface Flight {
  /** For the server. */
  readonly records: Buffer;
  /** From the server. */
  readonly plaintext: Buffer;
}

type TlsError = Error & { readonly code?: string; readonly reason?: string };

const MAX_CHAIN_LENGTH = 10;
/** Node finishes a write one turn of the event loop later, and may then begin another. */
const QUIET_TURNS = 2;

function tlsFailure({ code = '', reason }: TlsError): WavekeyError {
  if (/PROTOCOL_VERSION|UNSUPPORTED_PROTOCOL/.test(code)) {
    return violation('has neither TLS 1.2 nor TLS 1.3');
  }
  // OpenSSL's reasons are its own constants, never text from the server.
  const cause = reason ?? 'no reason given';
  if (!code.includes('_ALERT_')) return violation(`failed the TLS exchange (${cause})`);
  const ours = /CERTIFICATE|UNKNOWN_CA|ACCESS_DENIED/.test(code);
  return ours
    ? eapFailure(
        'client-certificate-refused',
        `the authentication server refused our certificate, or wants one (${cause})`,
      )
    : eapFailure('eap-refused', `the authentication server ended the TLS exchange (${cause})`);
}

export class Tunnel implements TunnelKeys {
  /** The handshake is over on our side. */
  established = false;
  verified = false;
  readonly #options: TunnelOptions;
  readonly #wire: Duplex;
  readonly #socket: TLSSocket;
  readonly #records: Buffer[] = [];
  readonly #plaintext: Buffer[] = [];
  #error: TlsError | undefined;

  constructor(options: TunnelOptions) {
    this.#options = options;
    this.#wire = new Duplex({
      read: () => undefined,
      write: (chunk: Buffer, _encoding, done) => {
        this.#records.push(Buffer.from(chunk));
        done();
      },
    });
    this.#socket = connect({
      socket: this.#wire,
      secureContext: options.secureContext,
      // Node would judge the server only after the handshake, when our certificate has left.
      rejectUnauthorized: false,
      checkServerIdentity: () => undefined,
    })
      .on('secureConnect', () => (this.established = true))
      .on('data', (chunk: Buffer) => this.#plaintext.push(chunk))
      .on('error', (error: TlsError) => (this.#error ??= error));
  }

  get isTls13(): boolean {
    return this.#socket.getProtocol() === 'TLSv1.3';
  }

  exportKey(length: number, label: string, context?: Buffer): Buffer {
    // The typings demand a context. Before TLS 1.3, an empty one gives other keys than none.
    return this.#socket.exportKeyingMaterial(length, label, context as Buffer);
  }

  /** Takes the server's records; none, to get our hello. Throws an `eapFailure`. */
  receive(records: Buffer): Promise<Flight> {
    if (records.length > 0) this.#wire.push(records);
    return this.#flight();
  }

  /** Gives the records that carry `plaintext`. */
  async encrypt(plaintext: Buffer): Promise<Buffer> {
    this.#socket.write(plaintext);
    return (await this.#flight()).records;
  }

  close(): void {
    this.#socket.destroy();
    this.#wire.destroy();
  }

  async #flight(): Promise<Flight> {
    await this.#settle();
    // A socket that an error has destroyed emits it only later.
    const error = this.#error ?? this.#socket.errored;
    if (error) throw tlsFailure(error);
    if (this.#socket.destroyed || this.#socket.readableEnded) throw violation('closed the tunnel');
    if (!this.verified) this.#verify();
    return {
      records: Buffer.concat(this.#records.splice(0)),
      plaintext: Buffer.concat(this.#plaintext.splice(0)),
    };
  }

  /** TLS does no I/O here, but needs turns of the event loop. The timer holds a fake clock still. */
  async #settle(): Promise<void> {
    const progress = (): number => this.#records.length + this.#plaintext.length;
    for (let quiet = 0; quiet < QUIET_TURNS && !this.#socket.destroyed;) {
      const before = progress();
      await Promise.all([nextTurn(), sleep(this.#options.clock, 0)]);
      quiet = progress() === before ? quiet + 1 : 0;
    }
  }

  #verify(): void {
    const certificates: X509Certificate[] = [];
    let link = this.#socket.getPeerCertificate(true) as
      Partial<DetailedPeerCertificate> | undefined;
    while (link?.raw && certificates.length < MAX_CHAIN_LENGTH) {
      certificates.push(new X509Certificate(link.raw));
      link = link.issuerCertificate === link ? undefined : link.issuerCertificate;
    }
    // Until the server has shown a certificate, all that TLS sends is a hello.
    if (certificates.length === 0 && !this.established) return;
    if (certificates.length === 0) throw violation('showed no certificate');
    // `authorizationError` comes from this call, but too late. Without it we throw, and so refuse.
    const { ssl } = this.#socket as unknown as { ssl: { verifyError(): TlsError | null } };
    const error = ssl.verifyError();
    this.#options.verify({
      certificates,
      fault: error ? (error.code ?? 'UNSPECIFIED') : undefined,
    });
    this.verified = true;
  }
}
