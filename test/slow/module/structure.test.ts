/** What the compiler can tell about the C core. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { execute } from '../../support/build-cache.ts';
import { missingCModule } from '../../support/c-module.ts';
import { CORE, CORE_SOURCES } from '../../support/c-sources.ts';
import { testUnless } from '../../support/needs.ts';

const test = testUnless(missingCModule());

async function scratch(t) {
  const cwd = await mkdtemp(join(tmpdir(), 'wavekey-core-'));
  t.teardown(() => rm(cwd, { recursive: true }));
  return (command, ...args) => execute(command, args, { cwd });
}

/** A path that comes back to where it began, if there is one. */
function findCircle(calls, path = []) {
  for (const next of path.length > 0 ? calls[path.at(-1)] : Object.keys(calls)) {
    if (path.includes(next)) return [...path.slice(path.indexOf(next)), next];
    const circle = findCircle(calls, [...path, next]);
    if (circle) return circle;
  }
  return undefined;
}

test('no file of the core calls one that calls it back', async (t) => {
  const run = await scratch(t);
  await run('gcc', '-c', ...CORE_SOURCES);
  const files = CORE_SOURCES.map((path) => basename(path, '.c'));
  const listing = await run('nm', '-A', '-g', ...files.map((file) => `${file}.o`));
  const symbols = [...listing.matchAll(/^(\w+)\.o:.* (\w) (\w+)$/gm)];
  const homes = new Map(
    symbols.filter((s) => s[2] !== 'U').map(([, file, , name]) => [name, file]),
  );
  const calls = Object.fromEntries(files.map((file) => [file, new Set()]));
  for (const [, file, kind, name] of symbols) {
    if (kind === 'U' && homes.has(name)) calls[file].add(homes.get(name));
  }
  t.is(findCircle(calls), undefined);

  calls.transmit.add('command');
  t.true(findCircle(calls).includes('transmit'), 'it would see one');
});

test("GCM's hash takes the same branches and addresses under any key", async (t) => {
  const run = await scratch(t);
  const flags = ['-O2', '-fno-pie', '-no-pie', `-I${CORE}`];
  const hooks = ['-fsanitize=kernel-address', '-fsanitize-coverage=trace-pc'];
  const always = '--param=asan-instrumentation-with-call-threshold=0';
  await run('gcc', ...flags, ...hooks, always, '-c', join(CORE, 'ghash.c'), join(CORE, 'bytes.c'));
  await run('gcc', ...flags, join(import.meta.dirname, 'trace.c'), 'ghash.o', 'bytes.o');
  const trace = (key, input) => run('./a.out', String(key), String(input));

  const traces = await Promise.all([0, 255, 1, 2, 3].map((key) => trace(key, 9)));
  t.is(new Set(traces).size, 1);
  t.true(parseInt(traces[0]) > 10_000);
  t.not(await trace(1, 10), traces[0], 'the trace does show table look-ups: the input picks them');
});
