/** An authentication server that follows a script, so that a test can make it lie at any step. */
import { createHash, createHmac } from 'node:crypto';
import { Duplex } from 'node:stream';
import { createServer } from 'node:tls';
import md4 from 'js-md4';
import { sleep } from '../../../../base/clock.ts';
import { resolveEnterprise } from '../../../../firmware/rsn/eap/options.ts';
import { EapPeer } from '../../../../firmware/rsn/eap/peer.ts';
import { FakeClock } from '../../../../hal/mock/fake-clock.ts';
import { seededRandom } from '../../../../hal/mock/seeded-random.ts';
import { makeCa, makeClient, makeServer, SERVER_NAME } from '../../../support/certificates.ts';

export const IDENTITY = 'alice@example.edu';
export const PASSWORD = 'correct hørse battery';
export const TYPES = { identity: 1, nak: 3, tls: 13, ttls: 21, peap: 25 };

export const root = makeCa('Root');
export const issuing = makeCa('Issuing', { issuer: root });
export const genuine = makeServer(issuing);
export const client = makeClient(root);

export const bytes = (...parts) =>
  Buffer.concat(parts.map((part) => Buffer.from(typeof part === 'number' ? [part] : part)));
const u16 = (value) => [value >> 8, value];
export const u32 = (value) => [value >> 24, value >> 16, value >> 8, value];
const sha1 = (...parts) =>
  createHash('sha1')
    .update(bytes(...parts))
    .digest();

export function optionsFor(eap, more = {}) {
  const secret =
    eap === 'tls' ? { clientCert: client.pem, privateKey: client.key } : { password: PASSWORD };
  return { eap, identity: IDENTITY, caCert: root.pem, domain: SERVER_NAME, ...secret, ...more };
}

export const profileOf = (options) =>
  resolveEnterprise(options, (option, message) => {
    throw Object.assign(new Error(message), { option });
  });

/** The server's side of MSCHAPv2, from the 48 bytes of the peer's response. */
function mschapv2(challenge, response, password) {
  const hashHash = md4.array(md4.array(Buffer.from(password, 'utf16le')));
  const nt = response.subarray(24, 48);
  const proof = sha1(
    sha1(hashHash, nt, 'Magic server to client signing constant'),
    sha1(response.subarray(0, 16), challenge, IDENTITY).subarray(0, 8),
    'Pad to make it do more than one iteration',
  );
  const master = sha1(hashHash, nt, 'This is the MPPE Master Key').subarray(0, 16);
  const key = (a, b) =>
    sha1(
      master,
      Buffer.alloc(40),
      `On the client side, this is the ${a} key; on the server side, it is the ${b} key.`,
      Buffer.alloc(40, 0xf2),
    ).subarray(0, 16);
  return {
    proof: `S=${proof.toString('hex').toUpperCase()}`,
    keys: bytes(key('send', 'receive'), key('receive', 'send')),
  };
}

function prfPlus(key, seed, length) {
  const blocks = [Buffer.alloc(0)];
  for (let n = 1; n <= 4; n++) {
    blocks.push(
      createHmac('sha1', key)
        .update(bytes(blocks.at(-1), seed, n, 0, 0))
        .digest(),
    );
  }
  return bytes(...blocks).subarray(0, length);
}

export const avp = (code, data, vendor = 311) =>
  bytes(
    u32(code),
    0xc0,
    0,
    u16(12 + data.length),
    u32(vendor),
    data,
    Buffer.alloc(-data.length & 3),
  );

export class Server {
  /** Every EAPOL packet from the peer. */
  heard = [];
  /** Every whole TLS message from the peer. */
  flights = [];
  fragmentLength = 400;
  id = 0;
  #waiting;
  #wire;
  #records = [];
  #plaintext = [];

  /** `send` takes an EAPOL packet for the peer. */
  constructor(clock, eap, send) {
    Object.assign(this, { clock, eap, type: TYPES[eap], send });
  }

  receive(eapol) {
    this.heard.push(eapol);
    if (eapol[1] === 0) this.#waiting?.({ type: eapol[8], data: eapol.subarray(9) });
  }

  packet(code, body = []) {
    const length = u16(4 + body.length);
    this.last = bytes(2, 0, length, code, this.id, length, body);
    this.send(this.last);
  }

  /** Never settles if the peer gives no answer. */
  ask(type, data = []) {
    return new Promise((resolve) => {
      this.#waiting = resolve;
      this.id = (this.id + 1) & 0xff;
      this.packet(1, bytes(type, data));
    });
  }

  succeed() {
    this.packet(3);
  }

  fail() {
    this.packet(4);
  }

  /** Identity, Start and the whole TLS handshake. */
  async open({ certificate = genuine, version = 'TLSv1.3', ...tls } = {}) {
    this.outerIdentity = String((await this.ask(TYPES.identity)).data);
    this.#wire = new Duplex({
      read() {},
      write: (chunk, _, done) => (this.#records.push(chunk), done()),
    });
    this.socket = undefined;
    this.#records = [];
    createServer({
      cert: certificate.chain || certificate.pem,
      key: certificate.key,
      ca: root.pem,
      requestCert: this.eap === 'tls',
      minVersion: version,
      maxVersion: version,
      ...tls,
    })
      .on('secureConnection', (socket) => {
        this.socket = socket.on('data', (chunk) => this.#plaintext.push(chunk));
        socket.on('error', () => {});
      })
      .emit('connection', this.#wire);
    await this.#take(await this.ask(this.type, [0x21]));
    while (!this.socket) await this.#exchange();
    // TTLS answers our last flight with its attributes.
    return this.eap === 'tls' && version === 'TLSv1.3' ? this.say([0]) : this.#exchange();
  }

  /** Sends through the tunnel, and gives what comes back. */
  say(plaintext) {
    this.socket.write(Buffer.from(plaintext));
    return this.#exchange();
  }

  keyMaterial() {
    if (this.socket.getProtocol() === 'TLSv1.3') {
      const label = 'EXPORTER_EAP_TLS_Key_Material';
      return this.socket.exportKeyingMaterial(128, label, bytes(this.type));
    }
    const label = this.eap === 'ttls' ? 'ttls keying material' : 'client EAP encryption';
    return this.socket.exportKeyingMaterial(128, label);
  }

  /** PEAP's inner identity and challenge. */
  async challenge(password = PASSWORD) {
    this.innerIdentity = String((await this.say([1])).subarray(1));
    const challenge = Buffer.alloc(16, 7);
    const response = await this.say(bytes(26, 1, 9, u16(21), 16, challenge));
    this.inner = mschapv2(challenge, response.subarray(6), password);
  }

  prove() {
    return this.say(bytes(26, 3, 9, u16(46), this.inner.proof));
  }

  result(status, ...tlvs) {
    const body = bytes(33, 0x80, 3, u16(2), u16(status), ...tlvs);
    return this.say(bytes(1, this.id + 1, u16(4 + body.length), body));
  }

  binding(innerKeys = this.inner.keys, subtype = 0) {
    const tunnelKey = this.keyMaterial().subarray(0, 40);
    const keys = prfPlus(tunnelKey, bytes('Inner Methods Compound Keys', innerKeys), 60);
    this.boundMsk = prfPlus(keys.subarray(0, 40), bytes('Session Key Generating Function', 0), 64);
    const head = bytes(u16(12), u16(56), 0, 0, 0, subtype, Buffer.alloc(32, 5));
    const mac = createHmac('sha1', keys.subarray(40)).update(bytes(head, Buffer.alloc(20), 25));
    return bytes(head, mac.digest());
  }

  /** Answers the attributes that open TTLS with MSCHAPv2. */
  proveInTtls(attributes, password = PASSWORD) {
    const challenge = this.socket.exportKeyingMaterial(17, 'ttls challenge');
    const response = attributes.subarray(-52, -2);
    const { proof } = mschapv2(challenge.subarray(0, 16), response.subarray(2), password);
    return this.say(avp(26, bytes(response[0], proof)));
  }

  /** All that an honest server does before its verdict. Gives the MSK. */
  async authenticate(options) {
    const first = await this.open(options);
    if (this.eap === 'ttls' && !first.includes(PASSWORD)) await this.proveInTtls(first);
    if (this.eap !== 'peap') return this.keyMaterial().subarray(0, 64);
    await this.challenge();
    await this.prove();
    await this.result(1, this.binding());
    return this.boundMsk;
  }

  async #settle() {
    for (let turn = 0; turn < 5; turn++) await sleep(this.clock, 0);
  }

  async #take(response) {
    const pieces = [];
    for (;;) {
      pieces.push(response.data.subarray(response.data[0] & 0x80 ? 5 : 1));
      if (!(response.data[0] & 0x40)) break;
      response = await this.ask(this.type, [0]);
    }
    this.flights.push(bytes(...pieces));
    this.#wire.push(bytes(...pieces));
    await this.#settle();
  }

  async #exchange() {
    await this.#settle();
    let rest = bytes(...this.#records.splice(0));
    for (
      let head = bytes(0xc0, u32(rest.length));
      rest.length > this.fragmentLength;
      head = [0x40]
    ) {
      await this.ask(this.type, bytes(head, rest.subarray(0, this.fragmentLength)));
      rest = rest.subarray(this.fragmentLength);
    }
    await this.#take(await this.ask(this.type, bytes(0, rest)));
    return bytes(...this.#plaintext.splice(0));
  }
}

/** Runs `script(server, peer)` against a peer, on a fake clock, until the peer is at rest. */
export async function converse(options, script) {
  const clock = new FakeClock();
  const outcome = { msks: [], error: undefined, clock };
  const server = new Server(clock, options.eap, (eapol) => peer.receive(eapol));
  const peer = new EapPeer({
    profile: profileOf(options),
    clock,
    random: seededRandom(1),
    send: (eapol) => server.receive(eapol),
    onSuccess: (msk) => outcome.msks.push(msk),
    onFailure: (error) => (outcome.error = error),
  });
  peer.start();
  let thrown;
  script(server, peer).then(
    (result) => (outcome.result = result),
    (error) => (thrown = error),
  );
  await clock.advance(300_000);
  if (thrown) throw thrown;
  return { ...outcome, server };
}

/** An honest conversation, with `open`'s options. `result` is the server's MSK. */
export const authenticate = (options, serverOptions) =>
  converse(options, async (server) => {
    const msk = await server.authenticate(serverOptions);
    server.succeed();
    return msk;
  });
