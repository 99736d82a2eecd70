/** Enough of a DHCP client (RFC 2131) to borrow an address, so that a desk run needs no root. */
import { randomBytes } from 'node:crypto';
import { buildIpv4, ETHERTYPE_IPV4, ipBytes } from '../../../wire/ipv4.ts';
import { BROADCAST, macBytes } from '../../../wire/mac.ts';

const UDP = 17;
const UDP_HEADER = 8;
const Port = { server: 67, client: 68 };
const At = { transaction: 4, flags: 10, yourAddress: 16, hardware: 28, cookie: 236, options: 240 };
const Option = { pad: 0, router: 3, address: 50, type: 53, server: 54, wanted: 55, end: 255 };
const Type = { discover: 1, offer: 2, request: 3, ack: 5 };
const COOKIE = [99, 130, 83, 99];
const MIN_MESSAGE = 300;
const RETRY_MS = 2000;
const TRIES = 15;

function request(mac, transaction, type, options) {
  const udp = Buffer.alloc(UDP_HEADER + MIN_MESSAGE);
  [Port.client, Port.server, udp.length].forEach((value, i) => udp.writeUInt16BE(value, 2 * i));
  const message = udp.subarray(UDP_HEADER);
  message.set([1, 1, 6]);
  message.set(transaction, At.transaction);
  // Broadcast replies, which put the group key to the test as well.
  message[At.flags] = 0x80;
  message.set(macBytes(mac), At.hardware);
  const always = [Option.type, 1, type, Option.wanted, 1, Option.router];
  message.set([...COOKIE, ...always, ...options, Option.end], At.cookie);
  return buildIpv4({ mac, ip: '0.0.0.0' }, { mac: BROADCAST, ip: '255.255.255.255' }, UDP, udp);
}

/** Undefined unless the frame is a server's reply in this transaction. */
function readReply(frame, transaction) {
  if (frame.length < 34 || frame.readUInt16BE(12) !== ETHERTYPE_IPV4) return undefined;
  const message = frame.subarray(14 + (frame[14] & 15) * 4 + UDP_HEADER);
  const ours = transaction.equals(message.subarray(At.transaction, At.transaction + 4));
  if (frame[23] !== UDP || message[0] !== 2 || !ours) return undefined;
  const options = new Map();
  for (let at = At.options; at + 1 < message.length && message[at] !== Option.end;) {
    const code = message[at++];
    if (code === Option.pad) continue;
    const length = message[at++];
    options.set(code, message.subarray(at, (at += length)));
  }
  const ip = (bytes) => bytes?.subarray(0, 4).join('.');
  return {
    type: options.get(Option.type)?.[0],
    address: ip(message.subarray(At.yourAddress)),
    server: ip(options.get(Option.server)),
    router: ip(options.get(Option.router)),
  };
}

function exchange(wifi, transaction, type, options, expected) {
  return new Promise((resolve, reject) => {
    let tries = 0;
    const finish = (settle, value) => {
      clearInterval(timer);
      wifi.off('frame', hear);
      settle(value);
    };
    const hear = (frame) => {
      const reply = readReply(frame, transaction);
      if (reply?.type === expected && reply.server) finish(resolve, reply);
    };
    const send = () => {
      if (tries++ < TRIES) wifi.send(request(wifi.address, transaction, type, options));
      else finish(reject, new Error('no DHCP server answers: give --address and --ping'));
    };
    const timer = setInterval(send, RETRY_MS);
    wifi.on('frame', hear);
    send();
  });
}

/** `peer` is the router, or else the server. The lease is left to expire. */
export async function lease(wifi) {
  const transaction = randomBytes(4);
  const offer = await exchange(wifi, transaction, Type.discover, [], Type.offer);
  const chosen = [
    Option.address,
    4,
    ...ipBytes(offer.address),
    Option.server,
    4,
    ...ipBytes(offer.server),
  ];
  const { address, router, server } = await exchange(
    wifi,
    transaction,
    Type.request,
    chosen,
    Type.ack,
  );
  return { address, peer: router ?? server };
}
