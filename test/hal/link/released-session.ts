/** The session in released-session.json, as the host's program. */
import { dataFrame, pattern, PEER, testKey } from '../contract/support.ts';

export const fixedRandom = (length) => Buffer.alloc(length, 0x5a);

/** `hear` has the module hear a frame. `how` is added to each frame that is sent. */
export async function runSession(radio, hear, how = {}) {
  const send = (frame) => new Promise((done) => radio.transmit({ ...frame, ...how }, done));
  const receive = (bytes) => new Promise((done) => void (radio.once('frame', done), hear(bytes)));
  await radio.open();
  const { address } = radio.info;
  await radio.configure({ channel: 6, country: 'DE', bssid: PEER });
  const [out, back] = [dataFrame(address, PEER, pattern(300)), dataFrame(PEER, address)];
  const statuses = [await send({ bytes: out })];
  const frames = [await receive(back)];
  for (const [slot, cipher] of ['ccmp', 'gcmp-256'].entries()) {
    const key = testKey(cipher);
    const offload = { slot, generation: 3 };
    await key.install(radio, slot, offload.generation);
    statuses.push(await send({ bytes: key.prepare(out, 1), offload }));
    frames.push(await receive(key.seal(back, 1)));
    await radio.loopbackEncrypt({ bytes: key.prepare(back, 2), offload });
    await radio.keyDelete(slot);
    statuses.push(await send({ bytes: key.prepare(out, 3), offload }));
  }
  await radio.refreshCounters();
  await radio.close();
  return { statuses, frames };
}
