// Mirrors the source and the tests into build/ as JavaScript, once for a whole run. Each test file
// has a process of its own, and a TypeScript loader in each would cost more than the tests do.
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transform } from 'esbuild';

const ROOT = join(import.meta.dirname, '../..');
const FOLDERS = ['base', 'wire', 'crypto', 'hal', 'boards', 'firmware', 'test'];
const RELATIVE_IMPORT = /(\b(?:from|import)[ (]'\.[^']*)\.ts'/g;

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.ctimeMs ?? 0;

async function mirror(file) {
  const source = join(ROOT, file);
  const target = join(ROOT, 'build', file.replace(/\.ts$/, '.js'));
  if (changedAt(target) > Math.max(changedAt(source), changedAt(import.meta.filename))) return;
  // A test finds its fixtures beside its source.
  const place = {
    'import.meta.dirname': JSON.stringify(dirname(source)),
    'import.meta.filename': JSON.stringify(source),
    'import.meta.url': JSON.stringify(pathToFileURL(source)),
  };
  const text = readFileSync(source, 'utf8').replace(RELATIVE_IMPORT, "$1.js'");
  const { code } = await transform(text, {
    loader: 'ts',
    target: 'esnext',
    sourcefile: source,
    sourcemap: 'inline',
    sourcesContent: false,
    define: file.startsWith('test/') ? place : {},
  });
  mkdirSync(dirname(target), { recursive: true });
  writeFileSync(target, code);
}

export async function transpile() {
  const files = FOLDERS.flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).map((name) => `${folder}/${name}`),
  );
  await Promise.all(files.filter((file) => file.endsWith('.ts')).map(mirror));
}
