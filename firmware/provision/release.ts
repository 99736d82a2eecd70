/** Copies what a Pi needs of this package, and names the copy after its contents. */
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const DIRECTORIES = [
  'dist',
  'boards/provision',
  'boards/module/core',
  'boards/module/linux',
  'docs',
];
const LEFT_OUT = /^\.|^build$|\.d\.ts$/;
const LOCK = 'package-lock.json';

type Json = Record<string, unknown>;

const readJson = (path: string): Json => JSON.parse(readFileSync(path, 'utf8')) as Json;

function listFiles(root: string, directory: string): string[] {
  return readdirSync(join(root, directory), { withFileTypes: true })
    .filter(({ name }) => !LEFT_OUT.test(name))
    .flatMap((entry) => {
      const path = `${directory}/${entry.name}`;
      return entry.isDirectory() ? listFiles(root, path) : [path];
    });
}

const digest = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex');

/** While this stays the same, an upgrade reuses node_modules and needs no registry. */
function dependenciesId(root: string, manifest: Json): string {
  // npm does not publish the lock, so an installed package has only its ranges.
  const locked = existsSync(join(root, LOCK)) ? (readJson(join(root, LOCK)).packages as Json) : {};
  return digest([manifest.dependencies, manifest.optionalDependencies, { ...locked, '': null }]);
}

export function writeRelease(root: string, destination: string): void {
  // Without scripts, npm on the Pi does not try to compile it again.
  const manifest: Json = { ...readJson(join(root, 'package.json')), scripts: undefined };
  const paths = [LOCK, 'LICENSE'].filter((name) => existsSync(join(root, name)));
  paths.push(...DIRECTORIES.flatMap((directory) => listFiles(root, directory)).sort());

  const files = new Map(paths.map((path) => [path, readFileSync(join(root, path))]));
  const addText = (path: string, text: string): unknown =>
    files.set(path, Buffer.from(`${text}\n`));
  addText('package.json', JSON.stringify(manifest, undefined, 2));
  addText('DEPENDENCIES', dependenciesId(root, manifest));
  const contents = digest([...files].map(([path, bytes]) => [path, bytes.toString('base64')]));
  addText('RELEASE', `${String(manifest.version)}-${contents.slice(0, 12)}`);

  for (const [path, bytes] of files) {
    mkdirSync(dirname(join(destination, path)), { recursive: true });
    writeFileSync(join(destination, path), bytes);
  }
}
