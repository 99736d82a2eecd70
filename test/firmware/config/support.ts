import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A directory that lasts as long as the test. `write` gives the file's path. */
export function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), 'wavekey-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  const path = (name) => join(folder, name);
  const write = (name, contents, mode = 0o600) => {
    writeFileSync(path(name), contents);
    chmodSync(path(name), mode);
    return path(name);
  };
  return { folder, path, write };
}
