export const IP_LENGTH = 1400;
export const NETWORK = { ssid: 'bench', psk: Buffer.alloc(32, 1) };

const PAYLOAD = Buffer.from(Array.from({ length: IP_LENGTH }, (_, i) => i * 31));

/** An Ethernet frame with an IP packet's worth of payload. */
export function packet(from, to) {
  const header = Buffer.from(`${to.address}${from.address}0800`.replaceAll(':', ''), 'hex');
  return Buffer.concat([header, PAYLOAD]);
}
