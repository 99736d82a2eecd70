import { mkdtempSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { loadConfig } from '../../../firmware/config/load.ts';
import { writePortableConfig } from '../../../firmware/provision/portable-config.ts';
import { PASSPHRASE, scratchDirectory, writeFile } from '../../boards/provision-support.ts';

const scratch = scratchDirectory(test);

function carry(text, env = {}) {
  const directory = mkdtempSync(join(scratch, 'case'));
  const copy = join(directory, 'copy');
  writePortableConfig(writeFile(join(directory, 'config.toml'), text), copy, env);
  const path = join(copy, 'wavekey.toml');
  return { copy, path, networks: loadConfig(path, { env: {} }).networks };
}

test('secrets from anywhere end in private files beside the config', (t) => {
  const absolute = writeFile(join(scratch, 'absolute'), `${PASSPHRASE}\r\n`);
  writeFile(join(scratch, 'above'), Buffer.from('\ufeffsaved by notepad', 'utf16le'));
  const { copy, path, networks } = carry(
    `network = [
      { ssid = "a", passphrase_file = ${JSON.stringify(absolute)} }, # first
      { ssid = "b", "passphrase_file" = '../above' },
      { ssid = "c", passphrase_env = """\nWIFI""" },
      { ssid = "d", passphrase = "stays inline" },
    ]`,
    { WIFI: 'from a variable' },
  );
  t.deepEqual(
    networks.map(({ passphrase }) => passphrase),
    [PASSPHRASE, 'saved by notepad', 'from a variable', 'stays inline'],
  );
  t.regex(readFileSync(path, 'utf8'), /# first/);
  for (const name of readdirSync(copy, { recursive: true })) {
    t.is(statSync(join(copy, name)).mode & 0o077, 0, name);
  }
});

test('a config that the rewrite would change is refused', (t) => {
  const text = `network = [{ ssid = "passphrase_env='A'", passphrase_env = "A" }]`;
  t.throws(() => carry(text, { A: 'a passphrase' }), { message: /a line of its own/ });
});

test('any passphrase arrives unchanged', (t) => {
  const property = fc.property(fc.string({ minLength: 8, maxLength: 63 }), (A) => {
    t.is(carry('[[network]]\nssid = "x"\npassphrase_env = "A"', { A }).networks[0].passphrase, A);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
