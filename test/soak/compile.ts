/** Makes a plain JavaScript copy of the simulation and the stack, which runs faster than under tsx. */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { mutate } from './mutants/mutate.ts';
import { ROOT } from './scratch.ts';

const WORKER = 'test/soak/worker.ts';
/** No import names these: the stack loads them on use. */
const LOADED_ON_USE = ['sae', 'owe'].map((name) => `firmware/rsn/${name}/index.ts`);
const compilerOptions = {
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.ESNext,
  verbatimModuleSyntax: true,
  rewriteRelativeImportExtensions: true,
};
const outputs = new Map();

function transpile(fileName, source) {
  if (!outputs.has(source)) {
    outputs.set(
      source,
      ts.transpileModule(source, { fileName: join(ROOT, fileName), compilerOptions }).outputText,
    );
  }
  return outputs.get(source);
}

/** Writes the worker and all that it imports, with `edits` applied. Returns the worker's path. */
export function compileWorker(directory, edits = []) {
  const target = (file) => join(directory, file.replace(/\.ts$/, '.js'));
  const files = new Set([WORKER, ...LOADED_ON_USE]);
  for (const file of files) {
    const output = transpile(file, mutate(file, readFileSync(join(ROOT, file), 'utf8'), edits));
    mkdirSync(dirname(target(file)), { recursive: true });
    writeFileSync(target(file), output);
    for (const { fileName } of ts.preProcessFile(output).importedFiles) {
      if (fileName.startsWith('.'))
        files.add(join(dirname(file), fileName.replace(/\.js$/, '.ts')));
    }
  }
  return target(WORKER);
}
