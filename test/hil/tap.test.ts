/** The daemon's TAP and process, against the real kernel. The module is the C core on a pty. */
import { missingCModule, startCModule } from '../support/c-module.ts';
import { missingCommands, testUnless } from '../support/needs.ts';
import { createHost, missingHost } from './host.ts';

const test = testUnless(missingHost(), missingCModule(), missingCommands('setpriv'));

const ADDRESS = '02:00:00:00:07:00';
const UNPRIVILEGED = { via: ['setpriv', '--bounding-set=-all', '--inh-caps=-all'] };

/** An access point has carrier without a peer. Its module sends frames of 1500 bytes at most. */
async function prepare(t) {
  const module = await startCModule({
    link: 'pty',
    address: ADDRESS,
    maxFrameLength: 1500,
    qos: false,
  });
  const host = await createHost();
  t.teardown(() => host.close().then(() => module.stop()));
  const config = {
    role: 'access-point',
    radio: { port: module.path },
    network: { ssid: 'tap', passphrase: 'correct horse battery' },
  };
  const serving = async (options) => {
    const daemon = host.up(config, options);
    await host.status('--wait', 'link', '--timeout', '90');
    return daemon;
  };
  const refuses = async (pattern, options, settings) => {
    const daemon = host.up({ ...config, ...settings }, options);
    t.is(await daemon.exited, 1);
    t.regex(daemon.log(), /^wavekey: .*\n$/);
    t.regex(daemon.log(), pattern);
    return daemon.log();
  };
  return { host, module, serving, refuses };
}

test("the interface has the module's address and MTU 1500, whatever its frames hold", async (t) => {
  const { host, serving } = await prepare(t);
  await serving();
  t.like(await host.link(), { address: ADDRESS, mtu: 1500 });
});

test('without the privilege it says how to get it, and the advice works', async (t) => {
  const { host, serving, refuses } = await prepare(t);
  const follow = (log) =>
    host.exec(.../"sudo (ip .*)"/.exec(log)[1].replace('$USER', '0').split(' '));
  await follow(await refuses(/CAP_NET_ADMIN/, UNPRIVILEGED));
  await follow(await refuses(/mtu \d+ up/, UNPRIVILEGED));
  const daemon = await serving(UNPRIVILEGED);
  t.is((await host.link()).address, ADDRESS);
  t.is(await daemon.stop(), 0);
  t.true((await host.link()).flags.includes('NO-CARRIER'), 'a persistent interface stays');
});

test('a second instance, and an interface of another kind, are refused', async (t) => {
  const { host, serving, refuses } = await prepare(t);
  await serving();
  await refuses(/already running/);
  await refuses(/wk0 is in use/, {}, { socket: 'other.sock' });
  await refuses(/lo exists and is not a plain TAP/, {}, { interface: 'lo' });
  t.true((await host.status('--interface', 'wk0')).carrier);
});

test('it starts again after SIGKILL, and leaves when its interface is deleted', async (t) => {
  const { host, serving } = await prepare(t);
  await (await serving()).stop('SIGKILL');
  const daemon = await serving();
  await host.exec('ip', 'link', 'delete', 'wk0');
  t.is(await daemon.exited, 1);
  t.regex(daemon.log(), /wavekey: .*wk0: it was deleted\n$/);
});

test("a flood at a busy radio is dropped and counted, not left in the kernel's queue", async (t) => {
  const { host, module, serving } = await prepare(t);
  await serving();
  await host.exec('ip', 'address', 'add', '10.0.0.1/24', 'dev', 'wk0');
  const broadcast = (count, length) =>
    host.exec(
      process.execPath,
      '-e',
      `const socket = dgram.createSocket('udp4').bind(async () => {
        socket.setBroadcast(true);
        for (let i = 1; i <= ${count}; i++) {
          await new Promise((sent) => socket.send(Buffer.alloc(${length}), 9, '10.0.0.255', sent));
          if (i % 10 === 0) await timers.promises.setTimeout(1);
        }
        socket.close();
      })`,
    );
  await module.air.setBusy(true);
  await broadcast(2000, 100);
  t.true((await host.status()).wifi.drops['tx-queue-full'] > 0);

  await module.air.setBusy(false);
  let heard = false;
  module.air.onFrame((bytes) => void (heard ||= bytes.length > 1000));
  for (let tries = 0; !heard && tries < 50; tries++) await broadcast(1, 1000);
  t.true(heard);
});

test('under journald each line has its priority, and no time of its own', async (t) => {
  const { serving } = await prepare(t);
  const asService = 'exec 3>&2; export JOURNAL_STREAM=$(stat -Lc %d:%i /proc/self/fd/3); exec "$@"';
  const daemon = await serving({ via: ['sh', '-c', asService, 'sh'] });
  t.is(await daemon.stop(), 0);
  t.regex(daemon.log(), /^<6>wk0 is 02:00:00:00:07:00.*\n(<[346]>.*\n)+$/);
});
