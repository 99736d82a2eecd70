// Whole encap and decap against a bare AEAD call, in alternating rounds so that both meet the same machine.
import { execFileSync } from 'node:child_process';
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { CryptoDevice } from '../../dist/crypto/device.js';
import { buildFrame, Flag, FrameType } from '../../dist/wire/header.js';
import { median, row } from './rows.js';

const [SENDER, RECEIVER] = ['02:00:00:00:00:01', '02:00:00:00:00:02'];
const ROUNDS = 11;
/** Enough for ten collections. In a round with one, each side pays for the other's garbage. */
const FRAMES = 40_000;
const AEAD = {
  ccmp: { algorithm: 'aes-128-ccm', nonce: randomBytes(13), options: { authTagLength: 8 } },
  gcmp: { algorithm: 'aes-128-gcm', nonce: randomBytes(12), options: { authTagLength: 16 } },
};

function microseconds(work) {
  const start = performance.now();
  for (let i = 0; i < FRAMES; i++) work(i);
  return ((performance.now() - start) * 1000) / FRAMES;
}

function bareCalls(name, key, body) {
  const { algorithm, nonce, options } = AEAD[name];
  const aad = randomBytes(22);
  const length = { plaintextLength: body.length };
  const encrypt = () => {
    const cipher = createCipheriv(algorithm, key, nonce, options).setAAD(aad, length);
    const sealed = cipher.update(body);
    cipher.final();
    return { sealed, tag: cipher.getAuthTag() };
  };
  const { sealed, tag } = encrypt();
  const decrypt = () => {
    const cipher = createDecipheriv(algorithm, key, nonce, options).setAuthTag(tag);
    cipher.setAAD(aad, length).update(sealed);
    cipher.final();
  };
  return { encrypt, decrypt };
}

function opensslMicroseconds(name, length) {
  const args = [
    'speed',
    '-mr',
    '-seconds',
    '1',
    '-bytes',
    `${length}`,
    '-aead',
    '-evp',
    AEAD[name].algorithm,
  ];
  const output = execFileSync('openssl', args, {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  return (length * 1e6) / Number(/^\+F:.*:([\d.]+)$/m.exec(output)[1]);
}

async function compare(cipher, length, limit) {
  const [key, body] = [randomBytes(16), randomBytes(length)];
  const [sender, receiver] = [SENDER, RECEIVER].map((address) =>
    new CryptoDevice().createVap(address),
  );
  await sender.installKey({ cipher, peer: RECEIVER }, key);
  const receiving = await receiver.installKey({ cipher, peer: SENDER }, key);
  const addresses = { address1: RECEIVER, address2: SENDER, address3: SENDER };
  const bytes = buildFrame(
    { type: FrameType.data, subtype: 8, flags: Flag.fromDs, ...addresses },
    body,
  );
  const encap = () => sender.encap({ bytes });
  const bare = bareCalls(cipher, key, body);

  // A few frames, so that they stay in the cache as the bare call's one does. Each time round, the
  // replay counters are wound back.
  const frames = Array.from({ length: 16 }, encap);
  const decap = (i) => {
    if (i % frames.length === 0) receiving.lastRxPn.fill(0);
    receiver.demic(receiver.decap(frames[i % frames.length]));
  };

  const rounds = Array.from({ length: ROUNDS }, () => ({
    encap: [microseconds(bare.encrypt), microseconds(encap)],
    decap: [microseconds(bare.decrypt), microseconds(decap)],
  }));
  if (receiver.work.softwareDecrypt !== ROUNDS * FRAMES) throw new Error('frames were dropped');
  const native = opensslMicroseconds(cipher, length);
  return ['encap', 'decap'].flatMap((step) => {
    const name = `${cipher.toUpperCase()} ${step}, ${length} bytes`;
    const [baseline, ours] = [0, 1].map((i) => median(rounds.map((round) => round[step][i])));
    return [
      row(`${name}: bare node:crypto call`, baseline, 'µs'),
      row(`${name}: wavekey`, ours, 'µs'),
      row(`${name}: against the bare call`, ours / baseline, 'x', '<=', limit),
      row(`${name}: against openssl speed (${native.toFixed(2)} µs)`, ours / native, 'x'),
    ];
  });
}

export async function measure() {
  return [...(await compare('ccmp', 1500, 1.3)), ...(await compare('gcmp', 1500, 1.3))];
}
