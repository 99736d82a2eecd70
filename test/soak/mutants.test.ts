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

test('each of the 17 rules has a mutant and a test', (t) => {
  const rules = Array.from({ length: 17 }, (_, i) => i + 1);
  t.deepEqual([...new Set(RULE_GUARDS.map(({ rule }) => rule))], rules);
  for (const rule of rules) t.not(testFilesFor([rule]).length, 0, `no test for rule ${rule}`);
});

test('an edit whose text is missing or ambiguous is an error', (t) => {
  t.throws(() => mutate('a.ts', 'x x', [edit('a.ts', 'y', '')]), { message: /a.ts has 0 copies/ });
  t.throws(() => mutate('a.ts', 'x x', [edit('a.ts', 'x', '')]), { message: /a.ts has 2 copies/ });
});
