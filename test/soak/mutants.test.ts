import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { GUARDS } from './mutants/guards.ts';
import { edit, mutate } from './mutants/mutate.ts';
import { testFilesFor } from './mutants/rule-tests.ts';
import { RULE_GUARDS } from './mutants/rules.ts';
import { ROOT } from './scratch.ts';

test("every mutant's text is still in the source", (t) => {
  for (const { name, edits } of [...GUARDS, ...RULE_GUARDS]) {
    for (const { file } of edits) {
      const source = readFileSync(join(ROOT, file), 'utf8');
      t.true(mutate(file, source, edits) !== source, name);
    }
  }
});

test('each rule of docs/security.md has a mutant and a test', (t) => {
  const page = readFileSync(join(ROOT, 'docs/security.md'), 'utf8');
  const rules = [...page.matchAll(/^\| (\d+) +\|/gm)].map(([, rule]) => Number(rule));
  t.true(rules.length >= 17);
  const guarded = new Set(RULE_GUARDS.map(({ rule }) => rule));
  t.deepEqual(
    rules.filter((rule) => !guarded.has(rule)),
    [],
  );
  t.deepEqual(
    [...guarded].filter((rule) => testFilesFor([rule]).length === 0),
    [],
  );
});

test('an edit whose text is missing or ambiguous is an error', (t) => {
  t.throws(() => mutate('a.ts', 'x x', [edit('a.ts', 'y', '')]), { message: /a.ts has 0 copies/ });
  t.throws(() => mutate('a.ts', 'x x', [edit('a.ts', 'x', '')]), { message: /a.ts has 2 copies/ });
});
