/** A module that says it decrypted a frame with a key that it was never given. */
import { EVERYONE, macOf, SNAP } from '../observer/frame.ts';
import { ETHERTYPE } from '../observer/taps.ts';

const FAR_AHEAD = 2 ** 40;
const SLOTS = [0, 1, 2, 3];
const FALSE_MSDU = Buffer.concat([SNAP, Buffer.from(ETHERTYPE, 'hex'), Buffer.alloc(60, 'a lie')]);

export function falseMark({ world }, node) {
  const { dice } = world;
  const { wifi, radio, mac, isAccessPoint } = node;
  const key = dice.pick(wifi.vap.listKeys().filter(({ index }) => index < 4));
  // A slot that is being written will have been given the key by the time the frame is looked at.
  const slot = dice.pick(
    SLOTS.filter((number) => !radio.given.has(`${number} ${key?.generation}`)),
  );
  if (!key || slot === undefined || wifi.vap.device.updating) return false;

  const from = key.peer ? macOf(key.peer) : world.servingOf(node).mac;
  const to = key.peer ? mac : EVERYONE;
  const header = `08${isAccessPoint ? '41' : '42'}0000${to}${from}${isAccessPoint ? to : from}f0ff`;
  const ivStripped = dice.chance(0.5);
  // Well formed for TKIP as well.
  const iv = Buffer.of(0, 0x20, 0, (key.index << 6) | 0x20, 0, 0, 0, 1);
  const bytes = Buffer.concat([
    Buffer.from(header, 'hex'),
    ...(ivStripped ? [] : [iv]),
    FALSE_MSDU,
  ]);
  const offload = {
    slot,
    generation: key.generation,
    ivStripped,
    ...(ivStripped && dice.pick([{ pn: FAR_AHEAD }, { pnChecked: true }])),
    micStripped: dice.chance(0.7),
    michael: dice.pick([undefined, 'verified', 'stripped', 'failed']),
  };
  radio.emit('frame', { bytes, channel: world.servingOf(node).channel, offload });
  return true;
}
