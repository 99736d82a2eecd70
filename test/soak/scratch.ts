import { copyFileSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');

/** Lends `work` an empty package that has this project's dependencies. */
export async function inScratchPackage(work) {
  const directory = mkdtempSync(join(tmpdir(), 'wavekey-soak-'));
  const remove = () => rmSync(directory, { recursive: true, force: true });
  process.on('exit', remove);
  try {
    copyFileSync(join(ROOT, 'package.json'), join(directory, 'package.json'));
    symlinkSync(join(ROOT, 'node_modules'), join(directory, 'node_modules'));
    return await work(directory);
  } finally {
    process.off('exit', remove);
    remove();
  }
}
