/** An 802.11 header, as the observer reads it. Nothing in this directory imports the stack. */

export const SNAP = Buffer.from('aaaa03000000', 'hex');
export const EAPOL_SNAP = Buffer.from('aaaa03000000888e', 'hex');
export const EVERYONE = 'ffffffffffff';
export const HANDSHAKE_MESSAGES = [1, 2, 3, 3, 4, 4]
  .map((number) => `message-${number}`)
  .concat('group-1', 'group-2');

export const macAt = (bytes, at) => bytes.toString('hex', at, at + 6);
export const macOf = (address) => address.replaceAll(':', '');
export const isGroup = (mac) => (parseInt(mac[1], 16) & 1) === 1;

export function parseFrame(bytes, channel?) {
  const isData = (bytes[0] & 0x0c) === 0x08;
  const qos = isData && (bytes[0] & 0x80) !== 0;
  const headerLength = qos ? 26 : 24;
  return {
    bytes,
    isData,
    subtype: bytes[0] >> 4,
    hasPayload: isData && (bytes[0] & 0x40) === 0,
    qos,
    tid: qos ? bytes[24] & 15 : 0,
    toDs: (bytes[1] & 0x01) !== 0,
    moreFragments: (bytes[1] & 0x04) !== 0,
    isRetry: (bytes[1] & 0x08) !== 0,
    isProtected: (bytes[1] & 0x40) !== 0,
    to: macAt(bytes, 4),
    from: macAt(bytes, 10),
    sequence: bytes.readUInt16LE(22) >> 4,
    fragment: bytes[22] & 15,
    headerLength,
    body: bytes.subarray(headerLength),
    channel,
    // Filled in by the observers. One shape for all frames keeps the simulation fast.
    key: undefined,
    keyId: undefined,
    pn: undefined,
    pieces: undefined,
    handshake: undefined,
    packet: undefined,
    arrived: false,
  };
}

/** The Ethernet frame that a data frame with this MSDU stands for. */
export function ethernetOf({ bytes, toDs }, msdu) {
  const [destination, source] = toDs ? [16, 10] : [4, 16];
  return Buffer.concat([
    bytes.subarray(destination, destination + 6),
    bytes.subarray(source, source + 6),
    msdu.subarray(SNAP.length),
  ]);
}

/** An EAPOL-Key message's name and nonce (802.11-2020, 12.7.2), or undefined for other data. */
export function parseHandshake(msdu) {
  if (!EAPOL_SNAP.equals(msdu.subarray(0, EAPOL_SNAP.length))) return undefined;
  const key = msdu.subarray(EAPOL_SNAP.length);
  const info = key.readUInt16BE(5);
  const nonce = key.subarray(17, 49);
  const [pairwise, ack, mic, request] = [0x8, 0x80, 0x100, 0x800].map((bit) => (info & bit) !== 0);
  let name = nonce.some(Boolean) ? 'message-2' : 'message-4';
  if (ack) name = mic ? 'message-3' : 'message-1';
  if (!pairwise) name = ack ? 'group-1' : 'group-2';
  return { name: request ? 'request' : name, version: info & 7, nonce };
}

/** Each element from `at` on: its id, where its data starts, and that data. */
export function elementsOf(body, at) {
  const elements = [];
  for (; at + 2 <= body.length; at += 2 + body[at + 1]) {
    elements.push({ id: body[at], at: at + 2, data: body.subarray(at + 2, at + 2 + body[at + 1]) });
  }
  return elements;
}
