import { once } from 'node:events';
import { LinkRadio } from '../../../hal/link/link-radio.ts';
import { SerialTransport } from '../../../hal/transport/serial.ts';
import { bootRig } from '../rig/rig.ts';

export const LINUX_IP = '10.0.0.1';
export const OUR_IP = '10.0.0.2';
const JOIN_DEADLINE_MS = 180_000;

/** The rig, with an address on Linux's side and the module open on ours. */
export async function openBench(options) {
  const rig = await bootRig(options);
  const radio = new LinkRadio(new SerialTransport({ path: rig.port }));
  const close = () => radio.close().finally(() => rig.stop());
  try {
    await rig.setAddress(`${LINUX_IP}/24`);
    await radio.open();
  } catch (error) {
    await close();
    throw error;
  }
  /** Unlike `connect`, it gives a slow guest more than one scan. */
  const join = (station) =>
    Promise.all([
      once(station, 'carrier', { signal: AbortSignal.timeout(JOIN_DEADLINE_MS) }),
      station.start(),
    ]);
  return { rig, radio, join, close };
}
