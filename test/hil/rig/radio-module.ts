/** Our C firmware on the guest's second radio, and the cable from it to a pty on the host. */
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { spawnTied, terminate } from './machine.ts';
import { guestService } from './service.ts';

/** QEMU's own pty notices a reader only once a second, and cannot be unplugged; socat's can. */
async function plugCable(folder) {
  const ends = ['PTY,link=port,rawer', 'UNIX-CONNECT:link.sock'];
  const socat = spawnTied('socat', ['-d', '-d', ...ends], { cwd: folder });
  const said = [];
  await new Promise((resolve, reject) => {
    createInterface(socat.stderr).on('line', (line) => {
      said.push(line);
      if (line.includes('starting data transfer')) resolve();
    });
    socat.once('close', () => reject(new Error(`socat failed:\n${said.join('\n')}`)));
  });
  return socat;
}

export function radioModule(machine, slots) {
  const service = guestService(machine, 'module');
  const start = (flags = '') =>
    service.start(
      `wavekey-module --interface wlan1 --link /dev/link --slots ${slots} ${flags}`,
      `grep -q 'is ready' ${service.logFile}`,
    );
  let cable;

  return {
    port: join(machine.folder, 'port'),
    log: service.log,
    waitForLog: service.waitForLog,
    pause: () => service.signal('STOP'),
    resume: () => service.signal('CONT'),
    async restart(options = {}) {
      slots = options.slots ?? slots;
      await service.stop({ signal: 'KILL' });
      await start(options.flags);
    },
    async unplug() {
      await terminate(cable);
      await service.stop({ signal: 'KILL' });
    },
    async replug() {
      cable = await plugCable(machine.folder);
      await start();
    },
    /** Asked of the process itself, so that they do not depend on the code under test. */
    async counters() {
      const line = await machine.sh(`log=${service.logFile}; before=$(wc -l <$log)
        kill -USR1 $(cat /run/module.pid)
        while [ $(wc -l <$log) = $before ]; do usleep 10000; done; tail -n 1 $log`);
      return JSON.parse(line);
    },
    release: () => cable && terminate(cable),
  };
}
