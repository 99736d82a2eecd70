/** What the manual points at exists. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import test from 'ava';
import { ROOT } from './support/needs.ts';

const PAGES = ['.', 'docs'].flatMap((folder) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith('.md') && name !== 'wavekey-desk-report.md')
    .map((name) => join(ROOT, folder, name)),
);

const proseOf = (page) => readFileSync(page, 'utf8').replace(/^ *```[^]*?^ *```/gm, '');

/** As GitHub makes them from headings. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );

function checkAll(t, pattern, resolves) {
  const found = PAGES.flatMap((page) =>
    [...proseOf(page).matchAll(pattern)].map(([, target]) => ({ page, target })),
  );
  t.not(found.length, 0);
  const broken = found.filter(({ page, target }) => !resolves(target, page));
  t.deepEqual(
    broken.map(({ page, target }) => `${relative(ROOT, page)}: ${target}`),
    [],
  );
}

test('every link within the project resolves, with its anchor', (t) => {
  checkAll(t, /\]\((?!https?:)([^)]+)\)/g, (target, page) => {
    const [file, anchor] = target.split('#');
    const path = file ? join(dirname(page), file) : page;
    return existsSync(path) && (anchor === undefined || anchorsOf(path).includes(anchor));
  });
});

test('every source path that is quoted exists', (t) => {
  const quoted = /`((?:boards|crypto|docs|examples|firmware|hal|test|wire)\/[\w./-]*)`/g;
  checkAll(t, quoted, (path) => existsSync(join(ROOT, path)));
});
