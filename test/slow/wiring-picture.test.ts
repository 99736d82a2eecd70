import { execFileSync } from 'node:child_process';
import test from 'ava';
import { MODULE_PROFILES } from '../../boards/modules.ts';
import { wavekey } from '../support/cli.ts';
import { missingCommands, testUnless } from '../support/needs.ts';

testUnless(missingCommands('rsvg-convert'))('every board has a picture that renders', (t) => {
  for (const name of [...MODULE_PROFILES.map((module) => module.name), 'pi5']) {
    const { stdout: input } = wavekey('boards', name, '--svg');
    t.is(execFileSync('rsvg-convert', { input }).toString('latin1', 1, 4), 'PNG', name);
  }
});

test('--transport chooses the picture, and bad usage exits with 2', (t) => {
  t.regex(wavekey('boards', 'esp32-c3', '--svg').stdout, /pin 21, GPIO9: MISO/);
  t.regex(wavekey('boards', 'esp32-c3', '--svg', '--transport', 'uart').stdout, />GPIO20 \(RX\)</);
  for (const args of [[], ['esp32', '--transport', 'usb'], ['esp32', '--json']]) {
    t.like(wavekey('boards', '--svg', ...args), { status: 2, stdout: '' });
  }
});
