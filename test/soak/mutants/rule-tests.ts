/** `npm run soak -- --rules`: in a copy of the tree, each rule's tests run without its guard. */
import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inScratchPackage, ROOT } from '../scratch.ts';
import { mutate } from './mutate.ts';
import { RULE_GUARDS, titleOf } from './rules.ts';

const COPIED = [
  'base',
  'wire',
  'crypto',
  'hal',
  'boards',
  'firmware',
  'test',
  'ava.config.js',
  'tsconfig.json',
];
/** Slow tests count too. */
const CONFIG = `import base from './ava.config.js';
export default { ...base, files: ['test/**/*.test.ts'] };`;
const AVA = join(ROOT, 'node_modules/.bin/ava');

/** The test files, outside the rig, that have a test for one of these rules. */
export function testFilesFor(rules, root = ROOT) {
  const title = new RegExp(`['"\`](${rules.map(titleOf).join('|')})`);
  return readdirSync(join(root, 'test'), { recursive: true })
    .filter((file) => file.endsWith('.test.ts') && !file.startsWith('hil/'))
    .map((file) => join('test', file))
    .filter((file) => title.test(readFileSync(join(root, file), 'utf8')));
}

/** Only a test with the rule's title counts as failed: a file that does not load proves nothing. */
function runTests(directory, rules) {
  const matches = rules.flatMap((rule) => ['--match', `${titleOf(rule)}*`]);
  const args = [
    AVA,
    '--config',
    'all.config.js',
    '--tap',
    ...matches,
    ...testFilesFor(rules, directory),
  ];
  const { status, stdout } = spawnSync(process.execPath, args, {
    cwd: directory,
    encoding: 'utf8',
  });
  const failed = [...stdout.matchAll(/^not ok \d+ - (.*)$/gm)]
    .map(([, title]) => title.split(' › ').at(-1))
    .filter((title) => rules.some((rule) => title.startsWith(titleOf(rule))));
  return { status, stdout, failed };
}

function runWithout(directory, { rule, edits }) {
  const originals = new Map(
    edits.map(({ file }) => [file, readFileSync(join(directory, file), 'utf8')]),
  );
  for (const [file, text] of originals)
    writeFileSync(join(directory, file), mutate(file, text, edits));
  const result = runTests(directory, [rule]);
  for (const [file, text] of originals) writeFileSync(join(directory, file), text);
  return result;
}

/** `only` lists rules; empty means all. */
export function checkRuleTests(only) {
  const guards = RULE_GUARDS.filter(({ rule }) => only.length === 0 || only.includes(String(rule)));
  return inScratchPackage((directory) => {
    for (const path of COPIED) cpSync(join(ROOT, path), join(directory, path), { recursive: true });
    writeFileSync(join(directory, 'all.config.js'), CONFIG);
    const intact = runTests(directory, [...new Set(guards.map(({ rule }) => rule))]);
    if (intact.status !== 0) {
      console.log(`${intact.stdout}\nThe tests of the rules fail with every guard in place.`);
      return false;
    }
    let survivors = 0;
    for (const guard of guards) {
      const [title] = runWithout(directory, guard).failed;
      if (!title) survivors++;
      console.log(`${title ? 'caught  ' : 'SURVIVED'}  rule ${guard.rule}, ${guard.name}`);
      if (title) console.log(`          by "${title}"`);
    }
    console.log(`${guards.length - survivors} of ${guards.length} mutants caught`);
    return survivors === 0 && guards.length > 0;
  });
}
