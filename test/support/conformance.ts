import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CONFORMANCE, missingConformance, testUnless } from './needs.ts';

/** A `test` that reads the published vectors. */
export const vectorTest = testUnless(missingConformance());
export const loadVectors = () =>
  JSON.parse(readFileSync(join(CONFORMANCE, 'vectors.json'), 'utf8'));
