/** wavekey's station never sleeps, so the frames of one that does are put on the air for it. */
import { DOZE_SEQUENCE } from '../observer/sleep.ts';

const NULL_DATA = '48';
const PS_POLL = 'a410';
const TO_DS = 0x01;
const POWER_SAVE = 0x10;

export function doze(storm) {
  const { world } = storm;
  const { dice } = world;
  const station = dice.pick(world.stations);
  const ap = world.node(station.network);
  if (!ap) return false;
  const sayAsleep = (asleep) => {
    const frame = Buffer.from(`${NULL_DATA}000000${ap.mac}${station.mac}${ap.mac}0000`, 'hex');
    frame[1] = TO_DS | (asleep ? POWER_SAVE : 0);
    frame.writeUInt16LE((DOZE_SEQUENCE + dice.between(0, 255)) << 4, 22);
    world.inject(frame, ap.channel);
  };
  const poll = Buffer.from(`${PS_POLL}01c0${ap.mac}${station.mac}`, 'hex');
  const lengthMs = dice.chance(0.1) ? dice.between(300, 900) : dice.between(5, 150);
  sayAsleep(true);
  for (let left = dice.between(0, 3); left > 0; left--) {
    storm.undoAfter(dice.fraction() * lengthMs, () => world.send(ap, station.mac, 0));
    storm.undoAfter(dice.fraction() * lengthMs, () => world.inject(poll, ap.channel));
  }
  storm.undoAfter(lengthMs, () => sayAsleep(false));
  return true;
}
