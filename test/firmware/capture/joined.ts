/** The smallest useful capture, and ways to bend it. */
import { msdu, Network, PASSPHRASE, Station } from './scene.ts';

export const KEYS = { passphrases: [PASSPHRASE] };
export const THREE = [msdu('up'), msdu('down'), msdu('group')];

export async function joined(options?, name?) {
  const network = new Network(options);
  const station = new Station(network, name);
  const messages = await station.handshake();
  const traffic = () => [station.up, station.down, network.group].map((s, i) => s.data(THREE[i]));
  return { network, station, messages, traffic, start: [network.beacon(), ...messages] };
}

export function changed(frame, at, bits) {
  const copy = Buffer.from(frame);
  copy[(at + copy.length) % copy.length] ^= bits;
  return copy;
}

export const payloads = ({ ethernet }) =>
  ethernet.filter((frame) => frame.readUInt16BE(12) === 0x88b5).map((frame) => frame.subarray(14));
export const carried = (...msdus) => msdus.map((each) => each.subarray(8));
