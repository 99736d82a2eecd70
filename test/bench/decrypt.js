// `wavekey decrypt` against airdecap-ng: whole processes, the same file, and both write Ethernet.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { median, row } from './rows.js';

const ROOT = join(import.meta.dirname, '../..');
const FRAMES = 100_000;
const ROUNDS = 5;
const MEMORY_LIMIT_MB = 150;
/** How much more memory ten times the frames may take, for the collector's timing. */
const GROWTH_LIMIT = 1.1;

/** Runs a command under GNU time, and checks that it did the work. */
function timed(directory, command, decryptedPattern, frames) {
  const report = join(directory, 'time');
  const start = performance.now();
  const run = spawnSync('time', ['-f', '%M', '-o', report, ...command], { encoding: 'utf8' });
  const seconds = (performance.now() - start) / 1000;
  if (run.error || run.status === 127) {
    throw new Error('this benchmark needs: sudo apt-get install aircrack-ng time');
  }
  if (!(Number(run.stdout.match(decryptedPattern)?.[1]) >= frames)) {
    throw new Error(`${command[0]} decrypted too few frames:\n${run.stdout}${run.stderr}`);
  }
  return { seconds, megabytes: (Number(readFileSync(report, 'utf8')) * 1024) / 1e6 };
}

/** Writes a capture, and gives the two ways to decrypt it. */
function prepare(directory, cipher, frames, output) {
  const capture = join(directory, 'air.pcap');
  const maker = ['--import=tsx', 'test/bench/make-capture.ts', cipher, String(frames), capture];
  const { ssid, passphrase, wepKey } = JSON.parse(
    execFileSync(process.execPath, maker, { cwd: ROOT }),
  );
  const wep = cipher === 'wep';
  const ours = [
    ...[process.execPath, join(ROOT, 'dist/firmware/cli/main.js'), 'decrypt', capture],
    ...(wep ? ['--wep-key', wepKey] : ['--passphrase', passphrase]),
    ...['--ethernet', '-o', output],
  ];
  const keys = wep ? ['-w', wepKey] : ['-e', ssid, '-p', passphrase];
  const theirs = ['airdecap-ng', ...keys, '-o', output, capture];
  const afresh = (command, pattern, atLeast) => () => {
    rmSync(output, { force: true });
    return timed(directory, command, pattern, atLeast);
  };
  return {
    wavekey: afresh(ours, /^Wrote (\d+)/m, frames),
    // It takes one TKIP header in a thousand for LLC, and copies that frame as it is.
    airdecap: afresh(
      theirs,
      wep ? /decrypted WEP +packets +(\d+)/ : /decrypted WPA +packets +(\d+)/,
      0.99 * frames,
    ),
  };
}

function measureCipher(directory, cipher) {
  const output = join(directory, 'plain');
  const { wavekey, airdecap } = prepare(directory, cipher, FRAMES, output);
  const [ours, theirs] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    theirs.push(airdecap());
    ours.push(wavekey());
  }
  const large = prepare(directory, cipher, 10 * FRAMES, output).wavekey();
  const name = `decrypt 100,000 ${cipher.toUpperCase()} frames`;
  const baseline = row(`${name}: airdecap-ng`, median(theirs.map((run) => run.seconds)), 's');
  const memory = median(ours.map((run) => run.megabytes));
  return [
    baseline,
    row(name, median(ours.map((run) => run.seconds)), 's', '<', baseline.value),
    row(`${name}: peak memory`, memory, 'MB', '<', MEMORY_LIMIT_MB),
    row(
      `${name}: peak memory at ten times the size`,
      large.megabytes,
      'MB',
      '<=',
      Math.round(GROWTH_LIMIT * memory),
    ),
  ];
}

/** Needs about 3.2 GB in the temporary directory. */
export async function measure() {
  const directory = mkdtempSync(join(tmpdir(), 'wavekey-bench-'));
  try {
    return ['ccmp', 'tkip', 'wep'].flatMap((cipher) => measureCipher(directory, cipher));
  } finally {
    rmSync(directory, { recursive: true });
  }
}
