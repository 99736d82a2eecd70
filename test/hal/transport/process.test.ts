import test from 'ava';
import { systemClock } from '../../../base/clock.ts';
import { LinkRadio } from '../../../hal/link/link-radio.ts';
import { ProcessTransport } from '../../../hal/transport/process.ts';
import { pattern, until } from '../contract/support.ts';

const shell = (script) => new ProcessTransport({ command: 'sh', args: ['-c', script] });

test('carries bytes both ways, and starts the program anew at each open', async (t) => {
  const transport = new ProcessTransport({ command: 'cat' });
  for (const sent of [pattern(200_000, 1), pattern(10, 2)]) {
    const echoed = [];
    await transport.open({ data: (bytes) => echoed.push(Buffer.from(bytes)), lost: t.fail });
    transport.write(sent.subarray(0, 5));
    transport.write(sent.subarray(5));
    await until(systemClock, 'the echo', () => Buffer.concat(echoed).length === sent.length);
    await transport.close();
    t.true(Buffer.concat(echoed).equals(sent));
  }
});

test('a program that fails is quoted, and a missing one is named', async (t) => {
  const failing = shell('printf "noise\\nno \\033interface\\n" >&2; exit 3');
  await t.throwsAsync(new LinkRadio(failing).open(), {
    code: 'unplugged',
    message: 'sh exited with status 3: no \\x1binterface',
  });
  const missing = new ProcessTransport({ command: '/nonexistent/wavekey-module' });
  await t.throwsAsync(new LinkRadio(missing).open(), {
    code: 'port-missing',
    message: /wavekey-module \(not found\)/,
  });
});

test('close ends a program that ignores both its input and SIGTERM', async (t) => {
  const transport = shell('trap "" TERM; echo $$; exec sleep 60');
  const pid = await new Promise((resolve) => {
    void transport.open({ data: (bytes) => resolve(Number(bytes.toString())), lost: t.fail });
  });
  await transport.close();
  t.throws(() => process.kill(pid, 0), { code: 'ESRCH' });
});
