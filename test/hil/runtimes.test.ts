/** The built package on the other versions of Node that it supports, and on the Pi's processor. */
import { dirname } from 'node:path';
import test from 'ava';
import { output, run } from '../boards/provision-support.ts';
import { ROOT } from '../support/needs.ts';
import { nodeOf } from './support/npm-tools.ts';

async function checkSim(t, [command, ...before], ...options) {
  const args = [...before, 'dist/firmware/cli/main.js', 'sim', '--json', ...options];
  const { status, stdout, stderr } = await run(command, args, { cwd: ROOT });
  t.deepEqual({ status, stderr }, { status: 0, stderr: '' });
  const { sent, delivered } = JSON.parse(stdout);
  t.true(sent > 0);
  t.is(delivered, sent);
}

for (const major of [22, 24]) {
  test(`Node ${major} runs the sim, the crypto tests and the floods`, async (t) => {
    const node = await nodeOf(major);
    t.regex(await output(node, ['--version']), new RegExp(`^v${major}\\.`));
    for (const security of ['wpa2', 'wpa3']) await checkSim(t, [node], '--security', security);

    const env = { PATH: `${dirname(node)}:${process.env.PATH}` };
    const slow = ['--config', 'test/slow/ava.config.js', 'test/slow/**/floods.test.ts'];
    for (const args of [['test/crypto/**/*.test.ts'], slow]) {
      const { status, text } = await run(node, ['node_modules/.bin/ava', ...args], {
        cwd: ROOT,
        env,
      });
      t.is(status, 0, text);
    }
  });
}

test('the sim runs on arm64', async (t) => {
  const node = ['qemu-aarch64-static', '-L', '/usr/aarch64-linux-gnu', await nodeOf(20, 'arm64')];
  t.is(await output(node[0], [...node.slice(1), '-p', 'process.arch']), 'arm64\n');
  await checkSim(t, node, '--security', 'wpa3');
});
