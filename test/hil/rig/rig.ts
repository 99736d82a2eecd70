/**
 * Real Linux Wi-Fi without hardware: a QEMU guest with three mac80211_hwsim radios. wlan0 is the
 * peer, wlan1 the radio module, which the host sees as a serial port, and wlan2 a second peer.
 */
import { writeFile } from 'node:fs/promises';
import { bootMachine } from './machine.ts';
import { peerDaemons, peerNetwork } from './peer.ts';
import { radioModule } from './radio-module.ts';
import { guestService } from './service.ts';

export const PEER_ADDRESS = '02:00:00:00:00:00';
export const MODULE_ADDRESS = '02:00:00:00:01:00';
export const SECOND_PEER_ADDRESS = '02:00:00:00:02:00';

async function captureAir(machine) {
  const tcpdump = guestService(machine, 'tcpdump');
  await machine.sh('ip link set hwsim0 up');
  await tcpdump.start(
    'tcpdump -i hwsim0 -Z root -s 4096 -B 16384 --immediate-mode -w /run/air.pcap',
    `grep -q listening ${tcpdump.logFile}`,
  );
  return {
    async save(path) {
      await tcpdump.stop();
      await machine.sh('ip link set hwsim0 down');
      await writeFile(path, await machine.readFile('/run/air.pcap'));
    },
  };
}

export async function bootRig({ slots = 8, ...options } = {}) {
  const machine = await bootMachine(options);
  const module = radioModule(machine, slots);
  const rig = {
    ...machine,
    ...peerDaemons(machine, 'wlan0'),
    second: peerDaemons(machine, 'wlan2'),
    ...peerNetwork(machine),
    module,
    port: module.port,
    captureAir: () => captureAir(machine),
    async stop() {
      await module.release();
      await machine.stop();
    },
  };
  try {
    await module.replug();
  } catch (error) {
    await rig.stop();
    throw error;
  }
  return rig;
}
