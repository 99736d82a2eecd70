/** `make-capture.ts CIPHER FRAMES FILE` writes full-size frames, and prints the keys as JSON. */
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { pcapPacket } from '../../wire/capture/pcap.ts';
import { bytesFor, msdu, Network, PASSPHRASE, Station, toPcap } from '../firmware/capture/scene.ts';

const BATCH = 1000;
const [cipher, frames, path] = process.argv.slice(2);

const network = new Network({ cipher: cipher === 'wep' ? 'ccmp' : cipher });
const station = new Station(network);
const wepKey = bytesFor('wep', 13);
const start = [];
if (cipher === 'wep') {
  await station.up.useKey('wep', wepKey);
  await station.down.useKey('wep', wepKey);
} else {
  // A group frame ahead of its key, as real captures have, makes the reader look ahead.
  await network.newGroupKey();
  start.push(network.beacon(), network.group.data(msdu('early')), ...(await station.handshake()));
}

const bodies = Array.from({ length: BATCH }, (_, i) => msdu(i, 1508));
const file = openSync(path, 'w');
writeFileSync(file, toPcap(start));
for (let done = 0; done < Number(frames); done += BATCH) {
  const packets = bodies.map((body, i) =>
    pcapPacket(1.8e12 + done + i, (i % 4 === 0 ? station.up : station.down).data(body)),
  );
  writeFileSync(file, Buffer.concat(packets));
}
closeSync(file);
console.log(
  JSON.stringify({ ssid: network.ssid, passphrase: PASSPHRASE, wepKey: wepKey.toString('hex') }),
);
