import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../../support/cli.ts';

/** A directory that lasts as long as the test. `write` gives the file's path. */
export function scratch(t) {
  const folder = scratchFolder(t);
  const path = (name) => join(folder, name);
  const write = (name, contents, mode = 0o600) => {
    writeFileSync(path(name), contents);
    chmodSync(path(name), mode);
    return path(name);
  };
  return { folder, path, write };
}
